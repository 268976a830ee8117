from hypothesis import HealthCheck, settings

# The first example may compile a kernel, so no deadline; derandomised, so a failure repeats.
settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
