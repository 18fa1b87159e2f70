from importlib import import_module

run_local = import_module("kecil.flows.making").run_local
