from docs.generator.pages import PAGES

for path, text_of in PAGES.items():
    path.write_text(text_of(), encoding="utf-8", newline="\n")
    print(path)
