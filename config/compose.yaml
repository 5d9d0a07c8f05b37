# The daemon on PostgreSQL. Set POSTGRES_PASSWORD, then: docker compose -f config/compose.yaml up -d
name: planner

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: planner
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--username", "planner", "--host", "127.0.0.1"]
      interval: 5s

  planner:
    build: ..
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      PLANNER_DATABASE: postgresql://planner@database/planner
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
      PLANNER_PERIOD: ${PLANNER_PERIOD:-day}
      PLANNER_TIMEZONE: ${PLANNER_TIMEZONE:-UTC}
      PLANNER_INBOX: /data/inbox
    volumes:
      - data:/data
    stop_grace_period: 20s
    # For the pages, create a token first, then add:
    # command: ["run", "--serve", "--host", "0.0.0.0"]
    # ports: ["8000:8000"]

volumes:
  database:
  data:
