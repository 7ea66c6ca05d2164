# The set-up for many labs. Copy .env.example to .env first: docs/administrator/deployment.md has the steps.

x-container: &container
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 20m, max-file: "5" }

x-oddball: &oddball
  <<: *container
  image: oddball-server
  init: true
  env_file: .env
  environment:
    ODDBALL_DATA_DIR: /var/lib/oddball
    ODDBALL_SECRET_KEY: ${ODDBALL_SECRET_KEY:?Set it in .env, as .env.example describes}
    ODDBALL_ALLOWED_HOSTS: ${ODDBALL_ALLOWED_HOSTS:?Set it in .env to the name of this server}
    ODDBALL_HTTPS: ${ODDBALL_HTTPS:-true}
    # Docker hands the proxy's connections on from a private address of its own choosing.
    ODDBALL_TRUSTED_PROXIES: ${ODDBALL_TRUSTED_PROXIES:-127.0.0.1,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16}
    # The passwords stay out of the URLs, where some characters would need escaping.
    ODDBALL_DATABASE_URL: postgresql://oddball@postgres:5432/oddball
    ODDBALL_DATABASE_PASSWORD: ${ODDBALL_DATABASE_PASSWORD:?Set it in .env, as .env.example describes}
    ODDBALL_BROKER_URL: redis://redis:6379/0
    ODDBALL_BROKER_PASSWORD: ${ODDBALL_BROKER_PASSWORD:?Set it in .env, as .env.example describes}
    ODDBALL_HEARTBEAT_FILE: /tmp/heartbeat
    OMP_NUM_THREADS: "1"
    OPENBLAS_NUM_THREADS: "1"
  # With ODDBALL_STORAGE_URL naming a bucket, the containers need not share this.
  volumes: ["data:/var/lib/oddball"]
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-probe: &probe
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

x-heartbeat: &heartbeat
  <<: *probe
  test: [CMD-SHELL, 'find "$$ODDBALL_HEARTBEAT_FILE" -mmin -2 | grep -q .']

services:
  postgres:
    <<: *container
    image: postgres:15-bookworm
    user: postgres
    command: [postgres, -c, max_connections=200, -c, shared_buffers=256MB]
    environment:
      POSTGRES_USER: oddball
      POSTGRES_PASSWORD: ${ODDBALL_DATABASE_PASSWORD:?Set it in .env, as .env.example describes}
      POSTGRES_DB: oddball
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes: ["postgres:/var/lib/postgresql/data"]
    stop_signal: SIGINT
    stop_grace_period: 60s
    shm_size: 256m
    mem_limit: 2g
    healthcheck:
      <<: *probe
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=oddball]

  redis:
    <<: *container
    image: redis:7-bookworm
    user: redis
    # Nothing is saved: jobs are rows in PostgreSQL, and the sweep sends lost messages again.
    command:
      - redis-server
      - --save
      - ""
      - --requirepass
      - ${ODDBALL_BROKER_PASSWORD:?Set it in .env, as .env.example describes}
    environment:
      REDISCLI_AUTH: ${ODDBALL_BROKER_PASSWORD:?Set it in .env, as .env.example describes}
    mem_limit: 512m
    healthcheck:
      <<: *probe
      test: [CMD, redis-cli, -e, -h, 127.0.0.1, -p, "6379", ping]

  migrate:
    <<: *oddball
    build: .
    command: [oddball-server, migrate, --no-input]
    restart: "no"
    mem_limit: 1g
    depends_on:
      postgres: { condition: service_healthy }

  web:
    <<: *oddball
    command:
      - oddball-server
      - web
      - --host=0.0.0.0
      - --port=8000
      - --processes=${ODDBALL_WEB_PROCESSES:-1}
    ports: ["${ODDBALL_PUBLISH:-127.0.0.1:8000}:8000"]
    mem_limit: ${ODDBALL_WEB_MEMORY:-4g}
    healthcheck:
      <<: *probe
      test:
        - CMD
        - python
        - -ISc
        - |
          import http.client, sys
          web = http.client.HTTPConnection("127.0.0.1", 8000, timeout=8)
          web.request("GET", "/api/v1/health")
          sys.exit(web.getresponse().status != 200)

  # Takes any job, and yields the processor to the rest. For more: --scale worker=4.
  worker:
    <<: *oddball
    command: [oddball-server, worker, --queues=both, --processes=1]
    cpu_shares: 128
    stop_grace_period: 60s
    mem_limit: ${ODDBALL_WORKER_MEMORY:-6g}
    healthcheck: *heartbeat

  # Kept free for the jobs that somebody in the chair is waiting for. It scales too.
  subjects-worker:
    <<: *oddball
    command: [oddball-server, worker, --queues=subjects, --processes=1]
    stop_grace_period: 60s
    mem_limit: ${ODDBALL_WORKER_MEMORY:-6g}
    healthcheck: *heartbeat

  scheduler:
    <<: *oddball
    command: [oddball-server, scheduler]
    mem_limit: 1g
    healthcheck: *heartbeat

volumes:
  data:
  postgres:
