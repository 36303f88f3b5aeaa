from prefect import flow


@flow
def develop(config: str) -> None: ...
