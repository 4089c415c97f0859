"""The scene gravity as a planner gets it: outlines, a design mesh and candidate stations."""

import numpy as np
import trimesh

import damsight


def outlined_project(world, folder):
    world.write_site(site := folder / "site")
    damsight.init_project(project := folder / "project", site / "control.csv")
    for face in world.truth()["faces"]:
        damsight.import_outline(project, site / f"outline-{face['name']}.csv", face=face["name"])
    return project


def design_mesh(world, folder):
    trimesh.Trimesh(*world.mesh(water=False), process=False).export(path := folder / "design.obj")
    return path


def candidates_file(world, folder, numbers=(1, 2, 3)):
    stations = world.truth()["stations"]
    rows = ["S{},{east},{north},{height}".format(number, **stations[number - 1]) for number in numbers]
    (path := folder / "stations.csv").write_text("\n".join(["id,east,north,height", *rows]))
    return path


def true_coverage(world, numbers):
    """The percentage of each face that these stations see together."""
    points = {face["name"]: world.points_on_face(face["name"], 0.15) for face in world.truth()["faces"]}
    return {name: 100 * np.any([world.sees(on, n) for n in numbers], axis=0).mean() for name, on in points.items()}
