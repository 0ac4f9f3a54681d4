"""Reads an adjustment's survey, and what its verdict needs besides."""

from dataclasses import dataclass

from trigpoint.server.assembly.loading import Loaded, load_survey
from trigpoint.server.assembly.request import AdjustOptions, AdjustRequest
from trigpoint.server.register.agreement import Agreement, check_systems
from trigpoint.server.register.passed_over import PassedOver, read_passed_over


@dataclass(frozen=True)
class Inputs:
    request: AdjustRequest
    loaded: Loaded
    passed_over: PassedOver
    agreement: Agreement


def read(request: AdjustRequest, options: AdjustOptions, planned: bool) -> Inputs:
    loaded = load_survey(request, options, planned)
    system, network = loaded.survey.system.name, request.network
    names = request.subset.station_names(system)
    whole = names is None and request.observations is None
    used = None if whole else loaded.survey.stations.names.tolist()
    return Inputs(
        request,
        loaded,
        read_passed_over(network, names, request.observations),
        check_systems(network, used, options.set_name, system),
    )
