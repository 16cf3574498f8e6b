# Under colcon, rosidl installs its own empty file in place of this one, so it holds no API.
# Without extend_path, a checkout on sys.path would hide the installed messages.
from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)
