FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/tagreturn && /opt/tagreturn/bin/pip install --no-cache-dir .

FROM python:3.12-slim
COPY --from=build /opt/tagreturn /opt/tagreturn
RUN useradd --uid 10001 --create-home tagreturn && install -d -o tagreturn /data
ENV PATH=/opt/tagreturn/bin:$PATH TAGRETURN_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/tagreturn
# As the user who will run it, into a cache of that user's own.
ENV NUMBA_CACHE_DIR=/home/tagreturn/.cache/tagreturn
RUN python -c "import estimation; estimation.warm_up(print)"
EXPOSE 8000
ENTRYPOINT ["tagreturn"]
CMD ["serve", "--host", "0.0.0.0"]
