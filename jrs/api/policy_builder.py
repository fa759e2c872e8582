"""From a checked request to a policy, bound to the problem that it will run on."""

from jrs.api.policy_names import Request, Setting
from jrs.policies.aoap import Aoap
from jrs.policies.base import Policy
from jrs.policies.custom import custom
from jrs.policies.equal import Equal
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.ocba import Ocba

_PLAIN: dict[str, Policy] = {
    "auto": KnowledgeGradient(),
    "equal": Equal(),
    "ocba": Ocba(),
    "kg": KnowledgeGradient(),
    "aoap": Aoap(),
}


def build(request: Request, setting: Setting) -> Policy:
    if request.kind == "function":
        return custom(request.detail, request.label)
    return _PLAIN[request.kind]
