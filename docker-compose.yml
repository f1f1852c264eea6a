# PostgreSQL, the server and any number of workers. docs/deploy.md has the steps.
name: nephos

x-nephos: &nephos
  build: .
  restart: unless-stopped
  env_file: .env
  # These go before .env, so each takes its value from there if it can.
  environment:
    NEPHOS_DATABASE: ${NEPHOS_DATABASE:-postgres://nephos@postgres:5432/nephos}
    NEPHOS_WORKERS: ${NEPHOS_WORKERS:-2}
    PGPASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
  depends_on:
    postgres:
      condition: service_healthy
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: nephos
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=nephos]
      interval: 5s
      retries: 12

  server:
    <<: *nephos
    # It simulates nothing itself, so no scenario can take it down.
    command: [serve, --workers=0]
    ports:
      - ${NEPHOS_PUBLISH:-127.0.0.1:8080}:8080

  worker:
    <<: *nephos
    command: [worker, --health-file=health]
    healthcheck:
      test: [CMD, nephos, status, --health-file=health]
      interval: 30s
      timeout: 15s

volumes:
  database:
