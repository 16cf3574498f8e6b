"""Real ROS 2 in a domain of its own. ROS is imported only once a test asks for a fixture."""

import threading
import time
from contextlib import closing, contextmanager

import pytest


class Ros:
    """A node for the test, spinning on a thread, and the processes that the test starts."""

    def __init__(self, log_folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node("tester", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []
        self._log_folder = log_folder
        self._failure = None
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def _spin(self):
        try:
            while not self._closing:
                self.executor.spin_once(timeout_sec=0.05)
        except BaseException as error:
            self._failure = error

    def start(self, name, parameters=None, **options):
        """Start `stl-mppi node NAME`. Options: namespace, remappings."""
        from stl_mppi_ros.nodes.bringup.processes import NodeProcess

        log_file = self._log_folder / f"{len(self.processes)}_{name}.log"
        with pytest.MonkeyPatch.context() as patch:  # Another fixture may have set its own since.
            patch.setenv("ROS_DOMAIN_ID", str(self.context.get_domain_id()))
            self.processes.append(NodeProcess(name, log_file, parameters, **options))
        return self.processes[-1]

    def record(self, message_type, topic, qos=100):
        """A list that grows by each message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def wait_for(self, condition, what="the condition", timeout=90.0):
        """The first true value of `condition()`. The timeout allows for a loaded machine."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if self._failure:
                raise self._failure
            if time.monotonic() > deadline:
                pytest.fail(f"waited {timeout:g} s for {what}")
            time.sleep(0.01)
        return value

    def call(self, service_type, name, request):
        """Call a service and return its response."""
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, f"the service {name}")
        future = client.call_async(request)
        self.wait_for(future.done, f"an answer from {name}")
        return future.result()

    def close(self):
        from stl_mppi_ros.nodes.bringup.processes import stop_all

        stop_all(self.processes)
        for process in self.processes:
            print(f"----- {process.log_file.name}\n{process.log}")  # Shown if the test failed.
        self._closing = True
        self._thread.join()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
        if self._failure:
            raise self._failure


@contextmanager
def confined(folder):
    """Keeps ROS on this host, in an unused domain, with its logs in the folder."""
    from stl_mppi_ros.nodes.bringup.processes import private_domain

    with pytest.MonkeyPatch.context() as patch, private_domain():
        patch.setenv("ROS_LOG_DIR", str(folder / "ros_log"))
        yield


@pytest.fixture
def ros_domain(tmp_path):
    """The environment alone, for a test whose child processes do all the talking."""
    with confined(tmp_path):
        yield


@pytest.fixture
def ros(tmp_path):
    with confined(tmp_path), closing(Ros(tmp_path)) as session:
        yield session


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """Like `ros`, for tests that share their nodes."""
    folder = tmp_path_factory.mktemp("ros")
    with confined(folder), closing(Ros(folder)) as session:
        yield session
