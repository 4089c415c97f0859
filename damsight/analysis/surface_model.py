"""An epoch's best surface."""

from damsight.analysis.face_model import face_model
from db.models import Epoch
from db.project import Project
from geometry.mesh import FaceMesh, smooth_mesh


def surface_mesh(project: Project, epoch: Epoch) -> FaceMesh:
    model = face_model(project, epoch)
    return smooth_mesh(model.surface, model.region)
