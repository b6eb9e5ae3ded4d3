import openpyxl
import pypdf


def text_of(path):
    if path.suffix == ".pdf":
        text = " ".join(page.extract_text() for page in pypdf.PdfReader(path).pages)
    elif path.suffix == ".xlsx":
        text = " ".join(
            str(cell)
            for sheet in openpyxl.load_workbook(path)
            for row in sheet.values
            for cell in row
            if cell is not None
        )
    else:
        text = path.read_text().replace("&#39;", "'").replace("&lt;", "<")
    return " ".join(text.replace("\u200b", "").split())
