# A primary, two replicas and three Sentinels, which know the primary as `mymaster`.
#
#   REDISCLI_AUTH=... docker compose -f deploy/compose/sentinel/compose.yaml up -d
#
# The Sentinels give out the servers' names, so a client must be on this project's network.

x-container: &container
  image: ${REDOUBT_IMAGE:-redoubt}
  environment:
    REDISCLI_AUTH: ${REDISCLI_AUTH:?set it to the password}
  restart: unless-stopped
  stop_grace_period: 1m
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-sentinel: &sentinel
  <<: *container
  depends_on: [server-1]
  healthcheck:
    test: [CMD, cluster-admin, ping, "127.0.0.1:26379"]

services:
  server-1:
    <<: *container
    build: {context: ../../.., dockerfile: deploy/Dockerfile}
    command: >
      redis-server state.conf --initial-config /etc/redoubt/primary.conf --bind * -::*
      --replica-announce-ip server-1
    volumes: ["server-1:/data", "../../config:/etc/redoubt:ro"]

  server-2:
    <<: *container
    command: >
      redis-server state.conf --initial-config /etc/redoubt/replica.conf --bind * -::*
      --replica-announce-ip server-2
    volumes: ["server-2:/data", "../../config:/etc/redoubt:ro"]

  server-3:
    <<: *container
    command: >
      redis-server state.conf --initial-config /etc/redoubt/replica.conf --bind * -::*
      --replica-announce-ip server-3
    volumes: ["server-3:/data", "../../config:/etc/redoubt:ro"]

  sentinel-1:
    <<: *sentinel
    command: >
      redis-sentinel state.conf --initial-config /etc/redoubt/sentinel.conf --bind * -::*
      --sentinel announce-ip sentinel-1
    volumes: ["sentinel-1:/data", "../../config:/etc/redoubt:ro"]

  sentinel-2:
    <<: *sentinel
    command: >
      redis-sentinel state.conf --initial-config /etc/redoubt/sentinel.conf --bind * -::*
      --sentinel announce-ip sentinel-2
    volumes: ["sentinel-2:/data", "../../config:/etc/redoubt:ro"]

  sentinel-3:
    <<: *sentinel
    command: >
      redis-sentinel state.conf --initial-config /etc/redoubt/sentinel.conf --bind * -::*
      --sentinel announce-ip sentinel-3
    volumes: ["sentinel-3:/data", "../../config:/etc/redoubt:ro"]

volumes:
  server-1:
  server-2:
  server-3:
  sentinel-1:
  sentinel-2:
  sentinel-3:
