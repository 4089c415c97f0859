// Draws what drawing.py describes.

#let point(xy) = (xy.at(0) * 1mm, xy.at(1) * 1mm)
#let paint(name) = if name != none { rgb(name) }

#let hatching(kind, colour) = tiling(size: (1.6mm, 1.6mm), {
  place(line(start: (0%, 100%), end: (100%, 0%), stroke: 0.18mm + colour))
  if kind == "crossed" { place(line(start: (0%, 0%), end: (100%, 100%), stroke: 0.18mm + colour)) }
})

#let paths(item) = {
  let steps = item.paths.map(path => (curve.move(point(path.first())), ..path.slice(1).map(xy => curve.line(point(xy)))))
  let shape(..style) = place(curve(fill-rule: "even-odd", ..style, ..steps.flatten()))
  let pen(colour, width, dash) = (paint: colour, thickness: width * 1mm, dash: dash, join: "round")
  if item.halo { shape(stroke: pen(white.transparentize(25%), item.width + 0.3, "solid")) }
  shape(fill: paint(item.fill), stroke: if item.colour != none { pen(rgb(item.colour), item.width, item.dash) })
  if item.hatch != none { shape(fill: hatching(item.hatch, rgb(item.colour)), stroke: none) }
}

#let words(item) = {
  let body = text(
    font: "DejaVu Sans", size: item.points * 1pt, fill: rgb(item.colour),
    weight: if item.bold { "bold" } else { "regular" }, item.text,
  )
  if item.link != none { body = link(label(item.link), body) }
  let (across, share-across) = (l: (left, 0), c: (center, 0.5), r: (right, 1)).at(item.side.at(0))
  let (down, share-down) = (t: (top, 0), m: (horizon, 0.5), b: (bottom, 1)).at(item.side.at(1))
  let (x, y) = point(item.at)
  let room = box(width: 240mm, height: 10mm, align(across + down, if item.turned { rotate(-90deg, body) } else { body }))
  place(dx: x - share-across * 240mm, dy: y - share-down * 10mm, room)
}

#let drawing(item) = {
  let (width, height) = point(item.size)
  block(width: width, height: height, {
    set align(left + top)
    set par(justify: false)
    for part in item.items {
      if "paths" in part { paths(part) } else if "text" in part { words(part) } else {
        let ((x, y), (wide, tall)) = (point(part.at), point(part.size))
        place(dx: x, dy: y, image(part.file, width: wide, height: tall, fit: "stretch"))
      }
    }
  })
}
