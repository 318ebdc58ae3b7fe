"""For pvpython: read the export named first, and write what ParaView sees to a JSON file."""

import json
import sys

from paraview import servermanager, simple

reader = simple.OpenDataFile(sys.argv[1])
seen = []
for time in list(reader.TimestepValues):
    reader.UpdatePipeline(time)
    image = servermanager.Fetch(reader)
    data, points = image.GetPointData(), range(image.GetNumberOfPoints())
    warnings = image.GetFieldData().GetAbstractArray("warnings")
    frame = {name: [data.GetArray(name).GetTuple(i) for i in points] for name in "usp"}
    frame["time"], frame["points"] = time, [image.GetPoint(i) for i in points]
    frame["labels"] = [reader.PointData["s"].GetComponentName(i) for i in range(6)]
    frame["warnings"] = [warnings.GetValue(i) for i in range(warnings.GetNumberOfValues())]
    seen.append(frame)
with open(sys.argv[2], "w") as file:  # noqa: PTH123
    json.dump(seen, file)
