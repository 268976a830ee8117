"""For each command, a module of its name whose `run(job)` reads the files, calls the engine and returns a picture."""
