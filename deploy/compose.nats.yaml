# Three NATS nodes, two coordinators and any number of workers. NATS is reachable only on the Compose network.
#   export SLH_NATS_TOKEN=$(cat deploy/secrets/nats-token)
#   docker compose -f deploy/compose.nats.yaml up --build --scale worker=4
x-nats: &nats
  image: ${NATS_IMAGE:-nats:2}
  entrypoint: [nats-server]
  environment: { SLH_NATS_TOKEN: "${SLH_NATS_TOKEN:?}" }
  restart: unless-stopped

x-queue: &queue
  SLH_NATS: nats://nats1:4222,nats://nats2:4222,nats://nats3:4222
  SLH_NATS_TOKEN: ${SLH_NATS_TOKEN:?}

x-slh: &slh
  image: ${SLH_IMAGE:-slh}
  depends_on: [nats1, nats2, nats3]
  read_only: true
  restart: unless-stopped

x-coordinator: &coordinator
  <<: *slh
  command: [coordinator, --listen, "0.0.0.0:7411", --metrics-listen, "0.0.0.0:9411"]
  environment:
    <<: *queue
    SLH_TLS_CERT: /run/secrets/tls.crt
    SLH_TLS_KEY: /run/secrets/tls.key
    SLH_CLIENT_TOKEN_FILE: /run/secrets/client-token
    SLH_WORKER_TOKEN_FILE: /run/secrets/worker-token
  secrets: [tls.crt, tls.key, client-token, worker-token]
  stop_grace_period: 30s

services:
  nats1: { <<: *nats, command: [-c, /nats.conf, -n, nats1], volumes: ["./nats.conf:/nats.conf:ro", "nats1:/data"] }
  nats2: { <<: *nats, command: [-c, /nats.conf, -n, nats2], volumes: ["./nats.conf:/nats.conf:ro", "nats2:/data"] }
  nats3: { <<: *nats, command: [-c, /nats.conf, -n, nats3], volumes: ["./nats.conf:/nats.conf:ro", "nats3:/data"] }
  coordinator:
    <<: *coordinator
    build: { context: .., dockerfile: deploy/Dockerfile }
    ports: ["${SLH_PUBLISH:-127.0.0.1:7411}:7411"]
    volumes: ["cache1:/var/cache/slh"]
  coordinator2:
    <<: *coordinator
    ports: ["${SLH_PUBLISH2:-127.0.0.1:7412}:7411"]
    volumes: ["cache2:/var/cache/slh"]
  worker:
    <<: *slh
    command: [worker, --jobs, "1"]
    environment: *queue

volumes: { nats1: {}, nats2: {}, nats3: {}, cache1: {}, cache2: {} }

secrets:
  tls.crt: { file: "${SLH_SECRETS:-./secrets}/tls.crt" }
  tls.key: { file: "${SLH_SECRETS:-./secrets}/tls.key" }
  client-token: { file: "${SLH_SECRETS:-./secrets}/client-token" }
  worker-token: { file: "${SLH_SECRETS:-./secrets}/worker-token" }
