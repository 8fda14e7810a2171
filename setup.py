"""Builds the C recorder. Where that fails the install goes on, and the agent uses its Python recorder."""

from pathlib import Path

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "weaklink_agent._native",
            sources=["agent/native/module.c"],
            depends=sorted(str(header) for header in Path("agent/native").glob("*.h")),
            extra_compile_args=["-O2", "-fvisibility=hidden"],
            optional=True,
        )
    ]
)
