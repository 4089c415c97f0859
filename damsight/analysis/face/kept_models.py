"""The surfaces that were last asked for. A viewer needs one at every click, and fitting it to a scan takes seconds."""

import threading
from collections import OrderedDict

from damsight.analysis.face.model import FaceModel, face_model, surface_inputs
from db.models import Epoch
from db.project import Project

_MOST = 12
_kept: OrderedDict[str, FaceModel] = OrderedDict()
_lock = threading.Lock()


def kept_face_model(project: Project, epoch: Epoch) -> FaceModel:
    if project.scan(epoch.number) is None:
        return face_model(project, epoch)
    inputs = surface_inputs(project, epoch)
    with _lock:
        if inputs not in _kept:
            _kept[inputs] = face_model(project, epoch)
        _kept.move_to_end(inputs)
        if len(_kept) > _MOST:
            _kept.popitem(last=False)
        return _kept[inputs]
