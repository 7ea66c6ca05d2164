# The server and its workers. docker-compose.yml gives each service its command.

FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/oddball UV_PYTHON_DOWNLOADS=never UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1
WORKDIR /source
# The libraries come first, so that a change to Oddball alone does not fetch them again.
COPY pyproject.toml uv.lock README.md ./
RUN uv sync --frozen --extra server --extra riemann --no-dev --no-install-project
COPY acquisition_agent acquisition_agent
COPY oddball oddball
COPY p300 p300
COPY studyserver studyserver
COPY templates templates
COPY workers workers
RUN uv sync --frozen --extra server --extra riemann --no-dev --no-editable

FROM python:3.11-slim-bookworm
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --create-home oddball \
    && install --directory --owner oddball --group oddball --mode 700 /var/lib/oddball
COPY --from=build /opt/oddball /opt/oddball
ENV PATH=/opt/oddball/bin:$PATH ODDBALL_DATA_DIR=/var/lib/oddball PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/oddball
EXPOSE 8000
CMD ["oddball-server", "web", "--host=0.0.0.0", "--port=8000"]
