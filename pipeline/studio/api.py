"""What the page can ask for. No request names a file."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from pydantic import BaseModel, ConfigDict, Field

from ...models.errors import InputError
from ...stages.cues import parse_target
from ...stages.storage.proxy import jpeg
from ...stages.subjects.footage import NotReady
from ..console import describe
from ..job.plan import Plan
from .editing.clashes import Answer, Clash
from .playback.analysis import Analysis
from .playback.curves import curves
from .playback.outlines import outlines, portrait
from .playback.viewer import look_at, thumbnail
from .session import Session

PAGE = Path(__file__).parent / "page"
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Edits(BaseModel):
    model_config = ConfigDict(extra="forbid")
    edits: dict[str, Any]


Share = Annotated[float, Field(ge=0, le=1)]


class OnFrame(Edits):
    index: int


class PickRequest(OnFrame):
    place: list[Share]
    """A point or a box."""
    sketched: bool = False
    """Whether the page has had the quick answer."""


class FixRequest(OnFrame):
    subject: str
    point: tuple[Share, Share]
    add: bool


class PortraitRequest(Edits):
    subject: str


class FrameRequest(OnFrame):
    view: Literal["result", "split", "depth", "peaking", "source", "matte"] = "result"
    lines: int | None = Field(None, ge=16, le=4320)
    """None asks for a quick draft."""
    subject: str | None = None
    """Whose matte to show, in place of all that is in focus."""


class CurvesRequest(Edits):
    start: int
    stop: int


class WriteRequest(Edits):
    clash: Answer = "ask"


def make_app(session: Session) -> FastAPI:
    app = FastAPI(openapi_url=None)
    files = {file.name: file for file in PAGE.iterdir() if file.suffix in TYPES}

    def on_frame(asked: OnFrame) -> tuple[Plan, Analysis, int]:
        plan = session.plan(asked.edits)
        _check_frames(plan, asked.index)
        return plan, session.follow(plan), asked.index

    @app.get("/api/session")
    def opened() -> Response:
        return _json(session.describe())

    @app.get("/api/status")
    def status() -> Response:
        return _json(session.status())

    @app.get("/api/thumbnail/{index}")
    def small(index: int) -> Response:
        if not 0 <= index < session.clip.frames:
            raise HTTPException(404)
        return Response(jpeg(thumbnail(session.pictures, index), 80), media_type="image/jpeg")

    @app.post("/api/edits")
    def accept(asked: Edits) -> Response:
        session.accept(asked.edits)
        return _json({})

    @app.post("/api/frame")
    def frame(asked: FrameRequest) -> Response:
        with session.priority.foreground():
            image, facts = look_at(*on_frame(asked), asked.view, asked.lines, asked.subject)
            data = jpeg(image, 95 if asked.lines else 88)
        return Response(data, headers={"X-Frame": json.dumps(facts)}, media_type="image/jpeg")

    @app.post("/api/curves")
    def lens_curves(asked: CurvesRequest) -> Response:
        plan = session.plan(asked.edits)
        _check_frames(plan, asked.start, asked.stop - 1)
        return _json(curves(plan, session.follow(plan), asked.start, asked.stop))

    @app.post("/api/prepare")
    def prepare(asked: OnFrame) -> Response:
        session.clicks.prepare(*on_frame(asked)[1:])
        return _json({})

    @app.post("/api/pick")
    def pick(asked: PickRequest) -> Response:
        target = parse_target(asked.place)
        return _json(session.clicks.pick(*on_frame(asked), target, asked.sketched))

    @app.post("/api/fix")
    def fix(asked: FixRequest) -> Response:
        return _json(session.clicks.fix(*on_frame(asked), asked.subject, asked.point, asked.add))

    @app.post("/api/suggest")
    def suggest(asked: Edits) -> Response:
        return _json(session.suggest(asked.edits))

    @app.post("/api/outlines")
    def subjects(asked: OnFrame) -> Response:
        return _json({"subjects": outlines(*on_frame(asked))})

    @app.post("/api/portrait")
    def subject(asked: PortraitRequest) -> Response:
        plan = session.plan(asked.edits)
        image = portrait(plan, session.follow(plan), asked.subject)
        return Response(jpeg(image), media_type="image/jpeg")

    @app.get("/api/sound")
    def sound() -> Response:
        if session.sound.state != "ready":
            raise HTTPException(404)
        return FileResponse(session.sound.file, media_type="audio/wav")

    @app.get("/api/waveform")
    def waveform() -> Response:
        return Response(bytes(session.sound.peaks), media_type="application/octet-stream")

    @app.post("/api/save")
    def save(asked: WriteRequest) -> Response:
        session.save(asked.edits, asked.clash)
        return status()

    @app.post("/api/render")
    def render(asked: WriteRequest) -> Response:
        session.render(asked.edits, asked.clash)
        return status()

    @app.post("/api/cancel")
    def cancel() -> Response:
        session.export.cancel()
        return status()

    @app.get("/")
    @app.get("/{name}")
    def page(name: str = "index.html") -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=TYPES[files[name].suffix])

    for kind in (InputError, Clash, NotReady, RequestValidationError, Exception):
        app.add_exception_handler(kind, _failure)
    return app


def _check_frames(plan: Plan, *indices: int) -> None:
    for index in indices:
        if not plan.start <= index < plan.stop:
            raise InputError(f"there is no frame {index}; use {plan.start} to {plan.stop - 1}")


def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, NotReady):
        return _json({"behind": str(error)}, 202)
    if isinstance(error, Clash):
        return _json({"clash": vars(error)}, 409)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return _json({"error": f"{first['loc'][-1]}: {first['msg']}"}, 400)
    return _json({"error": describe(error)}, 400 if isinstance(error, InputError) else 500)


def _json(content: object, status: int = 200) -> Response:
    """In ASCII, which can also spell a file name that is not valid Unicode."""
    return Response(json.dumps(content), status, media_type="application/json")
