# Two replicas on PostgreSQL behind one address. With settings and POSTGRES_PASSWORD in .env:
# docker compose --env-file .env -f docker/compose.yaml up --build --detach
name: order-gateway

services:
  gateway:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    deploy:
      replicas: 2
    env_file: [../.env]
    environment:
      GATEWAY_DATABASE_URL: postgresql://gateway@postgres:5432/gateway
      # Outside the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    depends_on:
      postgres:
        condition: service_healthy
    # Time for writes in flight to finish.
    stop_grace_period: 90s
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: during its first start the server listens on its socket only, then restarts.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "gateway"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  proxy:
    image: caddy:2
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro"]
    # Plain HTTP, for your own TLS proxy on this machine.
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      gateway:
        condition: service_healthy
    restart: unless-stopped

volumes:
  postgres:
