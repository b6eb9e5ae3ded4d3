"""The code location that `dg dev` and `stackdust serve` load."""

from stackdust.pipelines.automation import Deployment, definitions

defs = definitions(Deployment.from_environment())
