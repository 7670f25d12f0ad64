# deploy/make-secrets && docker compose -f deploy/compose.yaml up --build --scale worker=4
services:
  coordinator:
    image: ${SLH_IMAGE:-slh}
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [coordinator, --listen, "0.0.0.0:7411", --metrics-listen, "0.0.0.0:9411"]
    environment:
      SLH_TLS_CERT: /run/secrets/tls.crt
      SLH_TLS_KEY: /run/secrets/tls.key
      SLH_CLIENT_TOKEN_FILE: /run/secrets/client-token
      SLH_WORKER_TOKEN_FILE: /run/secrets/worker-token
    secrets: [tls.crt, tls.key, client-token, worker-token]
    ports: ["${SLH_PUBLISH:-127.0.0.1:7411}:7411"]
    volumes: ["cache:/var/cache/slh"]
    read_only: true
    restart: unless-stopped
    stop_grace_period: 30s

  worker:
    image: ${SLH_IMAGE:-slh}
    command: [worker, --coordinator, "https://coordinator:7411", --jobs, "1"]
    environment:
      SLH_TLS_CA: /run/secrets/tls.crt
      SLH_TOKEN_FILE: /run/secrets/worker-token
    secrets: [tls.crt, worker-token]
    depends_on: [coordinator]
    read_only: true
    restart: unless-stopped

volumes:
  cache:

secrets:
  tls.crt: { file: "${SLH_SECRETS:-./secrets}/tls.crt" }
  tls.key: { file: "${SLH_SECRETS:-./secrets}/tls.key" }
  client-token: { file: "${SLH_SECRETS:-./secrets}/client-token" }
  worker-token: { file: "${SLH_SECRETS:-./secrets}/worker-token" }
