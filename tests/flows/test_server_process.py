"""Which requests the server repeats, against a stand-in for Prefect's API."""

import asyncio

import httpx
import pytest

from downturn.flows.runtime.server_process import repeated_while_busy


def posted(statuses, seconds=600):
    """The answer to a body sent in two parts, and the bodies that the API read. As Prefect's, it raises after a 5xx."""
    bodies = []

    async def api(scope, receive, send):
        status = statuses[len(bodies)]
        bodies.append(b"".join([(await receive())["body"] for _ in range(3)]))
        await send({"type": "http.response.start", "status": status})
        await send({"type": "http.response.body", "body": str(status).encode()})
        if status >= 500:
            raise RuntimeError(status)

    async def parts():
        yield b"a"
        yield b"b"

    async def post():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(repeated_while_busy(api, seconds))) as client:
            return await client.post("http://127.0.0.1/", content=parts())

    return asyncio.run(post()), bodies


@pytest.mark.parametrize("statuses", [[201], [409], [503, 503, 201]])
def test_the_caller_sees_only_the_first_answer_that_is_not_busy(statuses):
    answer, bodies = posted(statuses)
    assert (answer.status_code, answer.text) == (statuses[-1], str(statuses[-1]))
    assert bodies == [b"ab"] * len(statuses)


def test_another_fault_is_not_repeated():
    with pytest.raises(RuntimeError, match="500"):
        posted([503, 500, 201])


def test_a_busy_answer_is_passed_on_when_the_time_is_up():
    with pytest.raises(RuntimeError, match="503"):
        posted([503, 201], seconds=0)
