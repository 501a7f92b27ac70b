"""The former names of the modules that hold classes, which pickles use."""

from importlib.machinery import ModuleSpec

_MODULES = {
    "bench.vary_figures": "reports.vary_figures",
    "dask_workers": "bench.workers",
    "obstacles": "reports.obstacles",
    "policies": "methods.policies",
    "tuned_rules": "methods.tuned_rules",
    "workers": "bench.workers",
}


class LazyFormerNames:
    """A finder for ``sys.meta_path``. It puts off importing ``mec_env``, which ``jcora --help`` must not wait for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in (f"jcora.{former}" for former in _MODULES):
            return None
        from mec_env.moved import FormerNames

        return FormerNames("jcora", _MODULES).find_spec(name)
