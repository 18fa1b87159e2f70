"""What surrounds a run, so that its end is reported however it comes."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import httpx
from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.context import FlowRunContext, SyncClientContext, TagsContext, TaskRunContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import Abort, ObjectNotFound, Pause, TerminationSignal, UnfinishedRun
from prefect.flow_engine import run_flow
from prefect.settings import get_current_settings
from prefect.states import Completed
from prefect.utilities.callables import get_call_parameters
from pydantic_core import to_jsonable_python

from ...schemas.errors import KecilError
from ...tasks.runtime.progress import say
from .children import Child
from .embedded import some_server
from .endings import Cancellation, ending_by_prefect, settle, settle_abandoned
from .ledger import Entry, Status, held
from .proxies import keep_loopback_direct
from .webhook import tell

ENTRY = ContextVar[Entry | None]("entry", default=None)  # of the run that is about to start, or running

_POLL_SECONDS = 1
_events_server = ""  # the address that this process last sent events to


class RunCancelled(KecilError):
    exit_status = 130


class AttendedFlow(Flow[Any, Any]):
    """A flow over a `config_path` that, when called, finds a server and enters its run in the ledger."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        keep_loopback_direct(get_current_settings().api.url)
        if FlowRunContext.get() or TaskRunContext.get() or kwargs.get("wait_for"):
            return super().__call__(*args, **kwargs)
        kwargs.pop("wait_for", None)
        wants_state = kwargs.pop("return_state", False)
        parameters = get_call_parameters(self.fn, args, kwargs)
        config_path = Path(parameters["config_path"]).absolute()
        with some_server() as server, SyncClientContext.get_or_create() as context:
            client = context.client
            _send_events_to(str(client.api_url))
            settle_abandoned([config_path], client)
            recorded = to_jsonable_python({**parameters, "config_path": config_path}, fallback=str)
            run = client.create_flow_run(self, parameters=recorded, tags=TagsContext.get().current_tags)
            with owning(Entry.new(config_path, run.id), client, server) as entry:
                token = ENTRY.set(entry)
                try:
                    return run_flow(self, run, parameters, return_type="state" if wants_state else "result")
                except (Abort, UnfinishedRun, ObjectNotFound, httpx.TransportError) as stop:
                    # The run's last state did not get through: it was cancelled or deleted, or the server is gone.
                    _end_by_exception(entry, stop)
                    if entry.folder:
                        folder = Path(entry.folder)
                        return Completed(message=entry.text, data=folder) if wants_state else folder
                    raise _error_of(entry) from None
                except BaseException as stop:
                    _end_by_exception(entry, stop)
                    if entry.folder:
                        say(entry.text)
                    raise
                finally:
                    ENTRY.reset(token)
                    if entry.status == "cancelled":
                        EventsWorker.drain_all(timeout=10)  # the last records of its tasks
                    settle(entry, client)


def _error_of(entry: Entry) -> KecilError:
    return (
        KecilError(entry.text)
        if entry.status == "failed"
        else RunCancelled(entry.text or Cancellation.IN_THE_UI)
    )


def _send_events_to(address: str) -> None:
    """Prefect's sender of task records stays with the server that it first met, so another needs a new sender."""
    global _events_server
    if _events_server not in ("", address):
        EventsWorker.drain_all(timeout=10)
    _events_server = address


@contextmanager
def owning(entry: Entry, client: SyncPrefectClient, guardian: Child | None) -> Iterator[Entry]:
    """Enter a run in the ledger. Should this process die, `guardian` reports that, or else a watcher does."""
    with ExitStack() as stack:
        if guardian is None:
            settings = get_current_settings().to_environment_variables(exclude_unset=True)
            guardian = Child("watcher", env={**settings, "PREFECT_API_URL": str(client.api_url).rstrip("/")})
            stack.callback(guardian.stop)
        stack.enter_context(guardian.guarding(entry.path))
        stack.enter_context(held(entry.path, "owner"))
        entry.save()
        yield entry


@contextmanager
def reporting(config_path: Path) -> Iterator[Entry]:
    """Within the flow: the run's entry, which the flow is to end. The webhook then hears of it."""
    context = FlowRunContext.get()
    assert context and context.flow_run
    entry = ENTRY.get()
    with ExitStack() as stack:
        if entry is None:  # a subflow, or the run of someone else's deployment: Prefect records its end
            client = get_client(sync_client=True)
            settle_abandoned([config_path], client)
            entry = stack.enter_context(owning(Entry.new(config_path, context.flow_run.id), client, None))
            stack.callback(_leave_to_prefect, entry)
        entry.status, entry.told = None, False  # under a caller's `retries`, each attempt has its own end
        try:
            yield entry
        except BaseException as stop:
            _end_by_exception(entry, stop)
            raise
        finally:
            if entry.status:
                tell(entry)


def _leave_to_prefect(entry: Entry) -> None:
    entry.shown = True
    if entry.told or not entry.status:
        entry.remove()
    else:
        entry.save()


def _end_by_exception(entry: Entry, stop: BaseException) -> None:
    if isinstance(stop, KeyboardInterrupt):
        entry.end("cancelled", Cancellation.CTRL_C)
    elif isinstance(stop, TerminationSignal | SystemExit):
        entry.end("cancelled", Cancellation.SIGNAL)
    elif isinstance(stop, ObjectNotFound):
        entry.end("cancelled", Cancellation.DELETED)
    elif isinstance(stop, httpx.HTTPError):
        entry.end("failed", f"The run lost Prefect's server ({type(stop).__name__}). Run it again to resume.")
    elif not isinstance(stop, Abort | Pause):
        entry.end("failed", f"A bug in Kecil ({type(stop).__name__}). The run's log has the details.")


@contextmanager
def obeying_prefect(entry: Entry, stop_work: Callable[[bool], None]) -> Iterator[Callable[[], None]]:
    """Prefect only marks a run as cancelled, paused or failed, or deletes it, and leaves the rest to its process.

    Yields a function for the last moment before something is published. It waits out a pause, and raises on an end.
    """
    context = FlowRunContext.get()
    assert context and context.flow_run
    client, flow_run, done = get_client(sync_client=True), context.flow_run.id, threading.Event()
    endings: list[tuple[Status, str]] = []

    def may_go_on() -> bool:
        try:
            state = client.read_flow_run(flow_run).state
            if state and (ending := ending_by_prefect(state)):
                endings.append(ending)
        except ObjectNotFound:
            endings.append(("cancelled", Cancellation.DELETED))
        except (httpx.HTTPError, RuntimeError):  # the last, once the client is closed
            state = None
        if endings:
            stop_work(endings[0][0] == "cancelled")
        return not endings and not (state and state.is_paused())

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            may_go_on()

    def await_consent() -> None:
        while not may_go_on():
            if endings:
                raise KecilError("The run was stopped.")
            time.sleep(_POLL_SECONDS)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield await_consent
    except Exception:
        may_go_on()  # a deleted run may fail before it is seen to be gone
        if endings:
            entry.end(*endings[0])
            raise _error_of(entry) from None
        raise
    finally:
        done.set()
