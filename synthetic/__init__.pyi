from .impairments import Impairments as Impairments
from .replica import simulate_like as simulate_like
from .scenario import Grid as Grid
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .simulation import Simulation as Simulation
from .simulation import simulate as simulate
