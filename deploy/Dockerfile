# From the repository's root: docker build -f deploy/Dockerfile -t hearken .
FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p hearken -p hearken-client \
    && deploy/rootfs.sh target/release /rootfs \
    && target/release/hearken encoder /rootfs/encoder \
    && chmod -R a+rX /rootfs/encoder \
    && mkdir /empty

FROM scratch
COPY --from=build /rootfs/ /
COPY --from=build --chown=65532:65532 /empty/ /data/
USER 65532:65532
WORKDIR /data
VOLUME /data
ENV PATH=/bin HEARKEN_GRPC=0.0.0.0:50051 HEARKEN_HTTP=0.0.0.0:8080 \
    XDG_DATA_HOME=/data HEARKEN_LOG_FORMAT=json \
    HEARKEN_ENCODER=/encoder HEARKEN_OPTIONS=scorer=large
# The others are for MRCP, once HEARKEN_MRCP, its peers and its ports are set.
EXPOSE 50051 8080 8060 8060/udp 1544 40000-40399/udp
# With TLS, set HEARKEN_SERVER to an https:// URL that the certificate covers, and HEARKEN_CA.
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["hearken-client", "health"]
ENTRYPOINT ["hearken"]
CMD ["serve"]
