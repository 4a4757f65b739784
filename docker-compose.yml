# Set POSTGRES_PASSWORD and REDIS_PASSWORD in .env, and make a key, before `docker compose up`; see docs/deployment.md.
x-tagreturn: &tagreturn
  build: .
  init: true
  environment:
    TAGRETURN_DATABASE_URL: postgresql://tagreturn@postgres:5432/tagreturn
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    TAGRETURN_REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0

x-after-migration: &after-migration
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: tagreturn
      POSTGRES_DB: tagreturn
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tagreturn"]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds nothing that the database cannot replace, so it saves nothing.
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  migrate:
    <<: *tagreturn
    command: ["migrate"]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: [*tagreturn, *after-migration]
    command: ["serve", "--host", "0.0.0.0"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
      interval: 10s
      # The engine is compiled again if the image was built on another kind of processor.
      start_period: 90s

  # docker compose up --scale worker=4
  worker:
    <<: [*tagreturn, *after-migration]
    command: ["worker", "--concurrency", "2", "--health-file", "/tmp/worker-health"]
    healthcheck:
      test: ["CMD-SHELL", "find /tmp/worker-health -mmin -1 | grep -q ."]
      interval: 10s
      start_period: 90s

volumes:
  database:
