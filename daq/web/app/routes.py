"""Every address of the application. The practice laboratory and a rehearsal have the same, under a prefix."""

import threading
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.routing import Route

from daq.laboratory.folder import Laboratory
from daq.laboratory.simulated.rehearsal import REHEARSAL
from daq.report.bench import what_is_in
from daq.station.particulars import Particulars
from daq.station.register import names_in
from daq.station.words import label_of, unit_of
from daq.text import number_text
from daq.web.app import activities, benches, following, jobs, logs, planning, runs, sessions, upkeep
from daq.web.app.site import PRACTICE, Site, doing, receiving, showing
from daq.web.assets import templates
from daq.web.controls import Token
from daq.web.routes import Views, application
from sequences.recipes.layout import duration_text
from thermometry.errors import InputError

PAGES = {
    "/": sessions.home,
    "/benches": benches.benches,
    "/register": benches.register,
    "/import": benches.importing,
    "/examples/{name}": benches.example,
    "/ports": benches.ports,
    "/edit/{kind}": benches.edit,
    "/remove/{place}": upkeep.offer_removal,
    "/repair/{place}": upkeep.offer_repair,
    "/run": runs.plan,
    "/activity/{name}": activities.activity,
    "/activity/{name}/{file}": activities.activity_file,
    "/sessions": sessions.listed,
    "/overlay": sessions.overlay,
    "/report": sessions.report,
    "/charts": sessions.charts,
    "/session/{name}/results": sessions.results,
    "/session/{name}/readings.{form}": sessions.readings,
    "/session/{name}/resume": runs.offer_resume,
    "/session/{name}/what-if": runs.offer_what_if,
    "/logs": logs.listed,
    "/logs/{name}": logs.preview,
    "/plan": planning.plan,
    "/plan.ics": planning.calendar,
    "/jobs": jobs.listed,
    "/jobs/{name}": jobs.job,
    "/jobs/{name}/certificate": jobs.draft,
    "/jobs/{name}/certificate.pdf": jobs.draft_pdf,
    "/jobs/{name}/report/{file}": jobs.report,
    "/certificates/{number}/{file}": jobs.issued_file,
}
ACTIONS = {
    "/edit/{kind}": benches.save,
    "/import": benches.take_table,
    "/remove/{place}": upkeep.remove,
    "/repair/{place}": upkeep.save_repair,
    "/accept-break": upkeep.accept_break,
    "/logs/{name}": logs.answer,
    "/check": benches.check,
    "/run": runs.run,
    "/first-freeze": runs.first_freeze,
    "/activity/{name}/stop": activities.stop,
    "/session/{name}/resume": runs.resume,
    "/session/{name}/what-if": runs.what_if,
    "/plan": planning.run,
    "/jobs": jobs.new,
    "/cell-jobs": jobs.new_for_cells,
    "/jobs/{name}/use": jobs.use,
    "/practise": jobs.practise,
    "/reset": jobs.reset,
    "/jobs/{name}/rehearse": jobs.rehearse,
    "/jobs/{name}/run": jobs.run,
    "/jobs/{name}/repeat": jobs.repeat,
    "/jobs/{name}/accept": jobs.accept,
    "/jobs/{name}/amend": jobs.amend,
    "/jobs/{name}/withdraw": jobs.withdraw,
    "/jobs/{name}/enter": jobs.enter,
    "/jobs/{name}/certificate": jobs.approve,
}


def _routes(site: Site) -> list[Route]:
    return [
        *(showing(site, path, show) for path, show in PAGES.items()),
        *(doing(site, path, do) for path, do in ACTIONS.items()),
        receiving(site, "/logs", logs.upload),
        receiving(site, "/tables", partial(logs.upload, page="import")),
        *following.routes(site),
    ]


def _index(site: Site) -> None:
    with suppress(InputError, OSError):  # the first page that needs it is told
        site.catalogue.find()


def laboratory_app(folder: Path, token: Token, views: Views) -> Starlette:
    root = Laboratory.create(folder.resolve(), Particulars()).folder
    sites = [Site(each, root, token, views) for each in (root, root / PRACTICE, root / REHEARSAL)]
    templates().filters |= {
        "n": number_text,
        "duration": duration_text,
        "epoch": lambda text: datetime.fromisoformat(text).timestamp(),
    }
    templates().globals |= {
        "address_to_edit": upkeep.address_to_edit,
        "names_in": names_in,
        "label_of": label_of,
        "unit_of": unit_of,
        "what_is_in": what_is_in,
    }
    (indexing := threading.Thread(target=_index, args=(sites[0],), daemon=True)).start()
    indexing.join(1.0)  # many new sessions are read while the first page is opened
    return application(following.attention(sites), *(route for site in sites for route in _routes(site)))
