"""Run by the Python that has QGIS: opens a project, draws it, edits it, and prints what it saw.

Usage: in_qgis.py PROJECT PICTURE [STATION METRES_NORTH | COMMAND]
"""

import json
import os
import subprocess
import sys
import time

from qgis.core import (
    QgsApplication,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsProject,
    QgsVectorLayerUtils,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QSize


def draw(project, canvas, picture):
    settings = canvas.mapSettings()
    extent = canvas.extent()
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1000, 750))
    settings.setExtent(extent)
    settings.setLayers([k for k in project.layerTreeRoot().checkedLayers() if k.isSpatial()])
    scopes = QgsExpressionContextUtils.globalProjectLayerScopes(None)
    settings.setExpressionContext(QgsExpressionContext(scopes))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    image.save(picture)
    pixels = (image.pixel(x, y) for x in range(image.width()) for y in range(image.height()))
    return sorted({f"{pixel & 0xFFFFFF:06x}" for pixel in set(pixels)})


def edit(layer, station, metres):
    """Move one coordinate, and add a copy of it under a new name, as the attribute table would."""
    old = next(f for f in layer.getFeatures() if f["station"] == station and f["north"])
    layer.startEditing()
    layer.changeAttributeValue(old.id(), layer.fields().indexOf("north"), old["north"] + metres)
    new = QgsVectorLayerUtils.createFeature(layer)
    new["station"] = "typed in QGIS"
    for column in ("system", "north", "east"):
        new[column] = old[column]
    layer.addFeature(new)
    return [] if layer.commitChanges() else layer.commitErrors()


def repainted(project, command):
    """The layers that ask to be drawn again, with no click, once the command has run."""
    asked = set()
    for name, layer in project.mapLayers().items():
        layer.repaintRequested.connect(lambda *_, name=name: asked.add(name))
    subprocess.run(json.loads(command), check=True, capture_output=True)
    end = time.monotonic() + 20
    while "trigpoint_adjusted_station" not in asked and time.monotonic() < end:
        QgsApplication.processEvents()
        time.sleep(0.02)
    return sorted(asked)


application = QgsApplication([], True)
application.initQgis()
project, canvas = QgsProject.instance(), QgsMapCanvas()
canvas.setObjectName("theMapCanvas")
assert project.read(sys.argv[1]), project.error()
seen = {
    "crs": project.crs().authid(),
    "layers": {
        name.removeprefix("trigpoint_"): {
            "valid": layer.isValid(),
            "read_only": layer.readOnly(),
            "features": sum(f.hasGeometry() == layer.isSpatial() for f in layer.getFeatures()),
        }
        for name, layer in project.mapLayers().items()
    },
    "colours": draw(project, canvas, sys.argv[2]),
}
if len(sys.argv) == 4:
    seen["repainted"] = repainted(project, sys.argv[3])
elif len(sys.argv) > 3:
    seen["edit_errors"] = edit(
        project.mapLayer("trigpoint_coordinate"), sys.argv[3], float(sys.argv[4])
    )
print(json.dumps(seen), flush=True)
# Python and Qt disagree on the order in which to tear all this down.
os._exit(0)
