"""A Quantum Engine service on loopback, for the real client: willow_pink, without noise.

with fake_service() as service:
    use(service.engine())
    assert service.shots_run == 8000
"""

import collections
import concurrent.futures
import contextlib
import dataclasses
import functools
import threading

import cirq_google as cg
import grpc
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.cloud.quantum_v1alpha1.services.quantum_engine_service import transports
from cirq_google.engine.util import pack_any
from google.auth.credentials import AnonymousCredentials

from shadow_cirq.backends.engine.ideal_sampler import IdealSampler

PROCESSOR = "willow_pink"
State = quantum.ExecutionStatus.State
Status = grpc.StatusCode


def loopback_engine(port):
    """Streaming and the client's own retries are left on, as in a user's Engine."""

    def channel(host, **_):
        return grpc.aio.insecure_channel(host, options=[("grpc.enable_http_proxy", 0)])

    arguments = {
        "credentials": AnonymousCredentials(),
        "client_options": {"api_endpoint": f"127.0.0.1:{port}"},
        "transport": functools.partial(transports.QuantumEngineServiceGrpcAsyncIOTransport, channel=channel),
    }
    return cg.Engine("test", service_args=arguments)


@dataclasses.dataclass
class FakeJob:
    name: str
    circuits: list
    repetitions: int
    selector: quantum.DeviceConfigSelector
    points: list
    state: State = State.SUCCESS
    message: str = ""
    polls_left: int = 0
    result: v2.result_pb2.Result = dataclasses.field(default_factory=v2.result_pb2.Result)

    @property
    def id(self):
        return self.name.rpartition("/")[2]

    @property
    def shots(self):
        sweeps = self.result.sweep_results if self.state == State.SUCCESS else []
        return sum(sweep.repetitions * len(sweep.parameterized_results) for sweep in sweeps)


class Refusal(Exception):
    pass


@functools.cache
def _willow():
    specification = cg.engine.virtual_engine_factory.create_device_spec_from_processor_id(PROCESSOR)
    return specification, cg.GridDevice.from_proto(specification), cg.engine.load_median_device_calibration(PROCESSOR)


@functools.cache
def _as_the_service_documents():
    """The same errors under the live service's names. It gives no T1 and no coherent errors, but uncertainties."""
    old = _willow()[2]
    gate = old["single_qubit_rb_pauli_error_per_gate"]
    cycles = old["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    metrics = {
        "zero_error": old["single_qubit_p00_error"],
        "one_error": old["single_qubit_p11_error"],
        "sq_rb_pauli_error": gate,
        "cz_inferred_gate_error_pauli": {(a, b): [e - gate[a,][0] - gate[b,][0]] for (a, b), (e,) in cycles.items()},
    }
    metrics |= {f"{name}_ERR": {place: [0.4] for place in values} for name, values in metrics.items()}
    calibration = cg.Calibration(metrics=metrics)
    calibration.timestamp = old.timestamp
    return calibration


def calibration_with(names):
    """As the "service" names its metrics, or the "virtual" machines."""
    return {"service": _as_the_service_documents(), "virtual": _willow()[2]}[names]


class FakeService:
    """`jobs` lists every job that was paid for. Each function in `fates` alters one new job, in order."""

    def __init__(self, seed, names):
        self.specification, self.device, _ = _willow()
        self.calibration = calibration_with(names)
        self.snapshot = "snapshot-1"
        self.has_configs = True
        self.queue_limit = None
        self.awake = threading.Event()
        self.awake.set()
        self.jobs, self.programs, self.requests = [], {}, []
        self.fates = collections.deque()
        self.port = None
        self._faults = collections.defaultdict(collections.deque)
        self._simulator = IdealSampler(seed)
        self._lock = threading.Lock()

    def engine(self):
        return loopback_engine(self.port)

    @property
    def shots_run(self):
        return sum(job.shots for job in self.jobs)

    def refuse(self, method, status, times=1, message="injected", after_acting=False):
        """Fails the next requests. With `after_acting`, the work is done and only the reply is lost."""
        self._faults[method].extend([(status, message, after_acting)] * times)

    def relent(self):
        self._faults.clear()

    def recalibrate(self, worse=2):
        """A new snapshot, in which every error is `worse` times as large."""
        metrics = self.calibration.to_proto()
        metrics.timestamp_ms = self.calibration.timestamp + 1000
        for value in (value for metric in metrics.metrics if "error" in metric.name for value in metric.values):
            value.double_val *= worse
        self.calibration, self.snapshot = cg.Calibration(metrics), self.snapshot + "1"

    def handle(self, method, request, context):
        self.awake.wait()
        with self._lock:
            self.requests.append(method)
            fault = self._faults[method].popleft() if self._faults[method] else None
            try:
                reply = getattr(self, method)(request) if fault is None or fault[2] else None
            except Refusal as refusal:
                fault = refusal.args
        if fault:
            context.abort(*fault[:2])
        return type(reply).serialize(reply)

    def GetQuantumProcessor(self, request):
        if request.name != f"projects/test/processors/{PROCESSOR}":
            raise Refusal(Status.NOT_FOUND, "no such processor")
        default = quantum.DeviceConfigKey(run="current", config_alias="default")
        device = pack_any(self.specification)
        return quantum.QuantumProcessor(name=request.name, device_spec=device, default_device_config_key=default)

    def GetQuantumCalibration(self, request):
        return quantum.QuantumCalibration(name=request.name, data=self._metrics())

    def GetQuantumProcessorConfig(self, request):
        *_, revision, _, name = request.name.split("/")
        if not self.has_configs or name not in ("default", "other") or revision not in ("current", self.snapshot):
            raise Refusal(Status.NOT_FOUND, "no such configuration")
        return quantum.QuantumProcessorConfig(
            name=f"projects/test/processors/{PROCESSOR}/configSnapshots/{self.snapshot}/configs/{name}",
            device_specification=pack_any(self.specification),
            characterization=self._metrics(),
        )

    def CreateQuantumProgram(self, request):
        program = request.quantum_program
        if program.name in self.programs:
            raise Refusal(Status.ALREADY_EXISTS, "the program exists")
        self.programs[program.name] = v2.program_pb2.Program.FromString(program.code.value)
        return quantum.QuantumProgram(name=program.name)

    def CreateQuantumJob(self, request):
        asked = request.quantum_job
        if request.parent not in self.programs:
            raise Refusal(Status.NOT_FOUND, "no such program")
        if any(job.name == asked.name for job in self.jobs):
            raise Refusal(Status.ALREADY_EXISTS, "the job exists")
        if self.queue_limit and sum(job.polls_left > 0 for job in self.jobs) >= self.queue_limit:
            raise Refusal(Status.RESOURCE_EXHAUSTED, "too many jobs in the queue")
        program = self.programs[request.parent]
        if program.keyed_circuits:
            circuits = [circuit for *_, circuit in cg.CIRCUIT_SERIALIZER.deserialize_multi_program(program)]
        else:
            circuits = [cg.CIRCUIT_SERIALIZER.deserialize(program)]
        (sweep,) = v2.run_context_pb2.RunContext.FromString(asked.run_context.value).parameter_sweeps
        selector = asked.scheduling_config.processor_selector.device_config_selector
        job = FakeJob(asked.name, circuits, sweep.repetitions, selector, list(v2.sweep_from_proto(sweep.sweep)))
        for circuit in circuits:
            self.device.validate_circuit(circuit)
            results = self._simulator.run_sweep(circuit, job.points, job.repetitions)
            v2.results_to_proto([results], v2.find_measurements(circuit), out=job.result)
        if self.fates:
            self.fates.popleft()(job)
        self.jobs.append(job)
        return quantum.QuantumJob(name=job.name, execution_status={"state": State.READY})

    def GetQuantumJob(self, request):
        job = self._job(request.name)
        status = {"state": State.RUNNING if job.polls_left > 0 else job.state}
        job.polls_left -= 1
        if status["state"] == State.FAILURE:
            status["failure"] = {"error_code": "SYSTEM_ERROR", "error_message": job.message}
        return quantum.QuantumJob(name=job.name, execution_status=status)

    def GetQuantumResult(self, request):
        return quantum.QuantumResult(parent=request.parent, result=pack_any(self._job(request.parent).result))

    def _job(self, name):
        for job in self.jobs:
            if job.name == name:
                return job
        raise Refusal(Status.NOT_FOUND, "no such job")

    def _metrics(self):
        metrics = self.calibration.to_proto()
        metrics.timestamp_ms = self.calibration.timestamp
        return pack_any(metrics)


def succeeds(job):
    pass


def ends(state, message=""):
    return lambda job: vars(job).update(state=state, message=message)


def takes(polls):
    return lambda job: vars(job).update(polls_left=polls)


def stops_after(shots):
    def fate(job):
        for sweep in job.result.sweep_results:
            sweep.repetitions = shots

    return fate


@contextlib.contextmanager
def fake_service(seed=0, names="service"):
    service = FakeService(seed, names)
    handlers = {
        method: grpc.unary_unary_rpc_method_handler(
            functools.partial(service.handle, method), getattr(quantum, f"{method}Request").deserialize
        )
        for method in vars(FakeService)
        if "Quantum" in method
    }
    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        server = grpc.server(threads)
        name = "google.cloud.quantum.v1alpha1.QuantumEngineService"
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(name, handlers)])
        service.port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield service
        finally:
            service.awake.set()
            server.stop(None).wait()
