# The image holds the programs, the libraries that they link and the example configurations. It has
# no shell. There are two ways to it:
#
#   docker build -f deploy/Dockerfile -t redoubt .    compiles in a container, and needs BuildKit
#   deploy/package image                              takes local binaries, and pulls nothing

FROM scratch AS base
ENV PATH=/usr/bin
USER 10001:10001
# Clients, the cluster bus, Sentinel, the proxy, and the metrics of a server, a Sentinel and a proxy.
EXPOSE 6379 16379 26379 6380 9121 9122 9123
HEALTHCHECK --interval=5s --timeout=5s --start-period=5m \
    CMD ["cluster-admin", "ping", "127.0.0.1:6379", "--ready"]
# The password comes from the variable REDISCLI_AUTH.
CMD ["redis-server", "/etc/redoubt/server.conf", "--bind", "*", "-::*"]

# Its context is the folder that `deploy/package rootfs` fills.
FROM base AS local
COPY root /
COPY --chown=10001:10001 data /data
VOLUME /data
WORKDIR /data

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN deploy/package --out /out rootfs

FROM base AS release
COPY --from=build /out/rootfs/root /
COPY --from=build --chown=10001:10001 /out/rootfs/data /data
VOLUME /data
WORKDIR /data
