# docker compose -f docker/compose.demo.yaml up --build
name: order-gateway-demo

services:
  gateway:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["demo", "--host", "0.0.0.0", "--port", "8000"]
    # The demo has no sign-in, so only this machine may reach it.
    ports: ["127.0.0.1:8000:8000"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
