// One recognition stream on the server.

// Half a minute at 48 kHz.
const MOST_UNSENT_BYTES = 3_000_000;

function subprotocols(key) {
  const digits = Array.from(new TextEncoder().encode(key), (byte) => byte.toString(16).padStart(2, "0"));
  return key ? ["hearken", `key.${digits.join("")}`] : ["hearken"];
}

export class Stream {
  /**
   * `started` settles when the server has accepted the settings, and `ended` when the socket has
   * closed. Both reject with an Error whose `kind` is the server's word for it.
   */
  constructor(start, key, onEvent) {
    const url = new URL("socket", import.meta.url);
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.socket = new WebSocket(url, subprotocols(key)));
    let failure = new Error("Cannot reach the server. If it is running, it needs this address as its --page-origin.");
    let accept;
    socket.onopen = () => {
      failure = new Error("The connection to the server was lost.");
      this.#send({ start });
    };
    socket.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.event === "started") accept();
      else if (event.event === "error") failure = Object.assign(new Error(event.message), { kind: event.kind });
      else onEvent(event);
    };
    this.ended = new Promise((resolve, reject) => {
      socket.onclose = ({ code }) => (code === 1000 ? resolve() : reject(failure));
    });
    this.started = Promise.race([new Promise((resolve) => (accept = resolve)), this.ended]);
  }

  get isBehind() {
    return this.socket.bufferedAmount > MOST_UNSENT_BYTES;
  }

  audio(chunk) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(chunk);
  }

  setGrammar(grammar) {
    this.#send({ grammar });
  }

  /** Ends the audio. The last final follows. */
  end() {
    if (this.socket.readyState === WebSocket.CONNECTING) this.socket.close();
    this.#send("end");
  }

  #send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}
