// Sets the blocks of blocks.py. All text arrives as JSON strings, and none is ever evaluated.

#import "drawing.typ": drawing

#let (cover, chapters) = json("report.json")
#let (accent, alert, muted, tint) = ("#17405C", "#A33F00", "#555555", "#EEF2F5").map(rgb)
#let hairline = 0.3pt + luma(190)

#set document(title: cover.title + ": " + cover.structure, description: cover.simulated)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en", region: "GB", hyphenate: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set list(indent: 0pt, body-indent: 0.6em, spacing: 0.7em)

#let stamp = if cover.simulated != none {
  box(fill: alert, inset: (x: 2mm, y: 1.2mm), text(white, 8pt, font: "DejaVu Sans", weight: "bold", cover.simulated))
}
#let one-line(words) = box(width: 100%, height: 0.7em, clip: true, outset: (y: 0.25em), words)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 22mm, bottom: 18mm),
  header: context {
    set text(8.5pt, muted)
    let running = if here().page() > 1 { one-line(cover.structure) }
    grid(columns: (1fr, auto), column-gutter: 4mm, align: horizon, running, stamp)
  },
  footer: context if here().page() > 1 {
    set text(8.5pt, muted)
    [#cover.title. #cover.subtitle #h(1fr) Page #counter(page).display() of #counter(page).final().first()]
  },
)

#set heading(numbering: (..levels) => if levels.pos().len() == 1 { numbering("1", ..levels) })
#show heading: set text(accent)
#show heading.where(level: 1): set text(17pt)
#show heading.where(level: 1): set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 2): it => text(14pt, it.body)
#show heading.where(level: 3): it => block(above: 1.3em, below: 0.65em, sticky: true, text(11.5pt, it.body))

#let caption(words) = if words != "" { block(above: 2mm, width: 100%, text(8.5pt, muted, words)) }

#let cell(value) = if type(value) == str { value } else {
  let body = if value.text == none { context str(locate(label(value.link)).page()) } else { value.text }
  if value.bold { body = strong(body) }
  if value.link == none { body } else { link(label(value.link), text(accent, body)) }
}

#let rows(item) = {
  set text(9pt)
  set par(leading: 0.45em)
  set table.cell(breakable: false)
  table(
    columns: item.columns.map(letter => if letter == "L" { 1fr } else { auto }),
    align: (x, y) => (if item.columns.at(x) == "r" { right } else { left }) + if y == 0 { bottom } else { top },
    inset: (x: 1.9mm, y: 1.35mm),
    stroke: (_, y) => (bottom: if y == 0 { 0.6pt + accent } else { hairline }),
    fill: (_, y) => if y == 0 { tint },
    table.header(..item.headings.map(name => text(accent, strong(name)))),
    ..item.rows.flatten().map(cell),
  )
}

#let facts(items, size: 9.5pt, gap: 1.9mm) = grid(
  columns: (auto, 1fr), column-gutter: 5mm, row-gutter: gap,
  ..items.map(((name, value)) => (text(size, muted, name), text(size, value))).flatten(),
)

#let show-block(item, first: false) = {
  let kind = item.type
  if kind == "page" {
    if not first { pagebreak(weak: true) }
    let title = heading(level: 2, item.text)
    block(width: 100%, stroke: (bottom: 0.6pt + accent), inset: (bottom: 2mm), below: 3.5mm, grid(
      columns: (auto, 1fr), column-gutter: 6mm, align: (left + bottom, right + bottom),
      if item.anchor == none { title } else [#title#label(item.anchor)], item.beside,
    ))
  } else if kind == "heading" {
    heading(level: 3, bookmarked: false, item.text)
  } else if kind == "paragraph" {
    if item.small { caption(item.text) } else { par(item.text) }
  } else if kind == "notes" and item.boxed {
    block(width: 100%, fill: rgb("#FBF1E8"), stroke: (left: 1mm + alert), inset: (x: 3.5mm, y: 2.5mm), {
      set text(9.5pt)
      if item.items.len() == 1 { item.items.first() } else { list(..item.items) }
    })
  } else if kind == "notes" {
    list(..item.items)
  } else if kind == "figures" {
    grid(
      columns: item.items.len() * (1fr,), column-gutter: 2mm, fill: tint, inset: (x: 1.5mm, y: 3mm), align: center,
      ..item.items.map(((value, name)) => stack(spacing: 2mm, text(17pt, accent, strong(value)), text(9pt, name))),
    )
  } else if kind == "facts" {
    facts(item.items)
  } else if kind == "table" {
    block(breakable: not item.whole, rows(item))
  } else if kind == "drawing" {
    block(width: 100%, breakable: false, { align(center, drawing(item)); caption(item.caption) })
  } else if kind == "picture" {
    block(breakable: false, { image(item.file, width: 100%, height: item.height * 1mm, fit: "contain"); caption(item.caption) })
  } else if kind == "columns" {
    block(above: 1.3em, grid(
      columns: item.shares.map(share => share * 1fr), column-gutter: 6mm,
      ..item.items.map(column => column.map(show-block).join()),
    ))
  } else {
    panic("unknown block", kind)
  }
}

#let signature((role, name)) = {
  text(9.5pt, muted, role)
  block(above: 2mm, height: 14mm, name)
  for prompt in ("Signature", "Place and date") {
    block(width: 100%, height: 13mm, spacing: 0pt, stroke: (top: 0.5pt), inset: (top: 1.5mm), text(8.5pt, muted, prompt))
  }
}

#v(14mm)
#text(13pt, muted, cover.title)
#block(above: 5mm, below: 6mm, text(if cover.structure.len() > 60 { 18pt } else { 28pt }, accent, strong(cover.structure)))
#text(13pt, cover.subtitle)
#block(above: 5mm, below: 7mm, line(length: 100%, stroke: 1pt + accent))
#facts(cover.facts, size: 10.5pt, gap: 2.8mm)
#v(3mm)
#if cover.cautions.len() > 0 { show-block((type: "notes", items: cover.cautions, boxed: true)) }
#v(1fr)
#outline(title: none, depth: 1)
#v(1fr)
#grid(columns: (1fr, 1fr), column-gutter: 14mm, ..cover.signatures.map(signature))

#for chapter in chapters {
  set page(flipped: true) if chapter.landscape
  if chapter.new_page { pagebreak(weak: true) }
  heading(chapter.title)
  for (index, item) in chapter.blocks.enumerate() { show-block(item, first: index == 0) }
}
