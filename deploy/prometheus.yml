global:
  scrape_interval: 10s

scrape_configs:
  - job_name: hearken
    # Where the server has API keys, add `authorization: {credentials_file: FILE}` with one of them.
    static_configs:
      - targets: ["one:8080", "two:8080"]
