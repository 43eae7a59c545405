"""The operator's commands, from the page to the run."""

import asyncio
import secrets
from collections.abc import Callable

from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from daq.live.slips import question_before
from daq.running.commands import parse_command
from daq.web.view import View

MAX_BODY_BYTES = 16384


class Command(BaseModel, extra="forbid", strict=True):
    line: str
    prompt_seq: int | None = None
    sure: bool = True  # a sender that says no is first asked about a set-point that would spoil the run


class Token:
    def __init__(self) -> None:
        self.text = secrets.token_urlsafe(24)

    def admits(self, request: Request) -> bool:
        given = request.headers.get("authorization", "")
        return secrets.compare_digest(given.encode(), f"Bearer {self.text}".encode())

    def require(self, request: Request) -> None:
        if not self.admits(request):
            raise HTTPException(403, "this needs the token: open the address that was given to control")

    async def body_of(self, request: Request, most_bytes: int, what: str) -> bytes:
        self.require(request)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > most_bytes:
                raise HTTPException(413, f"{what} has {most_bytes} bytes at most")
        return body


class Controls:
    def __init__(self, deliver: Callable[[str], None], token: Token) -> None:
        self.token, self._deliver = token, deliver
        self._answered: str | None = None

    async def read(self, request: Request) -> Command:
        body = await self.token.body_of(request, MAX_BODY_BYTES, "a command")
        try:
            return Command.model_validate_json(body)
        except ValidationError:
            raise HTTPException(400, 'send {"line": "...", "prompt_seq": number or null}') from None

    async def obey(self, command: Command, view: View) -> Response:
        answers = parse_command(command.line).name == "answer"
        if view.progress.end:
            raise HTTPException(409, "the run has ended")
        if not command.sure and (
            question := await asyncio.to_thread(question_before, view.path, command.line)
        ):
            return JSONResponse({"question": question})
        if answers:
            prompt = view.progress.prompt
            # The run takes an answer at its next reading; a second one might meet the next prompt.
            if not prompt or prompt.seq != command.prompt_seq or view.prompt_key == self._answered:
                raise HTTPException(409, "that prompt has been answered, or no longer stands")
            self._answered = view.prompt_key
        try:
            await asyncio.to_thread(self._deliver, command.line)
        except Exception:
            if answers:
                self._answered = None
            raise
        return Response(status_code=204)
