# Three shards with a replica each. `create` joins the nodes, and changes nothing on later starts.
#
#   REDISCLI_AUTH=... docker compose -f deploy/compose/cluster/compose.yaml up -d
#
# The nodes send clients to each other by name, so a client must be on this project's network.

x-container: &container
  image: ${REDOUBT_IMAGE:-redoubt}
  environment:
    REDISCLI_AUTH: ${REDISCLI_AUTH:?set it to the password}
  restart: unless-stopped
  stop_grace_period: 1m
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  node-1:
    <<: *container
    build: {context: ../../.., dockerfile: deploy/Dockerfile}
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-1 --cluster-preferred-endpoint-type hostname
    volumes: ["node-1:/data", "../../config:/etc/redoubt:ro"]

  node-2:
    <<: *container
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-2 --cluster-preferred-endpoint-type hostname
    volumes: ["node-2:/data", "../../config:/etc/redoubt:ro"]

  node-3:
    <<: *container
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-3 --cluster-preferred-endpoint-type hostname
    volumes: ["node-3:/data", "../../config:/etc/redoubt:ro"]

  node-4:
    <<: *container
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-4 --cluster-preferred-endpoint-type hostname
    volumes: ["node-4:/data", "../../config:/etc/redoubt:ro"]

  node-5:
    <<: *container
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-5 --cluster-preferred-endpoint-type hostname
    volumes: ["node-5:/data", "../../config:/etc/redoubt:ro"]

  node-6:
    <<: *container
    command: >
      redis-server /etc/redoubt/cluster.conf --bind * -::*
      --cluster-announce-hostname node-6 --cluster-preferred-endpoint-type hostname
    volumes: ["node-6:/data", "../../config:/etc/redoubt:ro"]

  create:
    <<: *container
    command: >
      cluster-admin create --yes --replicas 1 --wait 120
      node-1:6379 node-2:6379 node-3:6379 node-4:6379 node-5:6379 node-6:6379
    depends_on: [node-1, node-2, node-3, node-4, node-5, node-6]
    restart: "no"
    healthcheck: {disable: true}
    tmpfs: [/data]

volumes:
  node-1:
  node-2:
  node-3:
  node-4:
  node-5:
  node-6:
