PYTHON ?= python3
DEV := .venv/bin
DEMO := .venv-demo/bin

.PHONY: demo test lint docs bench bench-quick check-wheel check-lowest clean

demo: .venv-demo/ready
	$(DEMO)/tspindex demo

test: .venv/ready
	.ci/test $(DEV)

lint: .venv/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy

docs: .venv/ready
	$(DEV)/mkdocs build

bench: .venv/peers
	$(DEV)/python -m benchmarks

bench-quick: .venv/peers
	$(DEV)/python -m benchmarks --quick

check-wheel:
	.ci/check-wheel $(PYTHON)

check-lowest:
	.ci/check-lowest $(PYTHON)

clean:
	rm -rf .venv .venv-demo build dist *.egg-info
	find . -name __pycache__ -prune -exec rm -r {} +

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	$(DEMO)/pip install -q -e .
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(DEV)/pip install -q --no-compile -e '.[dev]'
	touch $@

.venv/peers: .venv/ready
	$(DEV)/pip install -q -e '.[bench]'
	touch $@
