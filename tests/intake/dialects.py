"""Writes tables as people and their programs do. Nothing here uses the product's readers."""

import csv
import io
import zipfile
from decimal import Decimal

import numpy as np
import xlsxwriter
from django.apps import apps

from contributions.models import StressDay

HEADER = ["date", "fund", "member", "portfolio", "kind", "scenario", "stress_loss", "initial_margin"]
LINE = ",".join(HEADER)


def written(rows, separator=",", end="\n", encoding="utf-8", quoting=csv.QUOTE_MINIMAL, above=""):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return (above + out.getvalue()).encode(encoding)


def workbook(rows, formats=None, sheets=("Dane",)):
    """`formats` gives a column's number format by its index."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "dd.mm.yyyy"}) as book:
        styles = {index: book.add_format({"num_format": shown}) for index, shown in (formats or {}).items()}
        for name in sheets:
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for index, value in enumerate(row):
                    sheet.write(number, index, value, styles.get(index))
    return out.getvalue()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def amount(value, group="", mark=".", negative="-{}", unit="{}"):
    digits = f"{abs(Decimal(value)):,.2f}".translate({ord(","): group, ord("."): mark})
    return unit.format(negative.format(digits) if Decimal(value) < 0 else digits)


def exposures():
    """Grosze under the daily method, by day, code and scenario."""
    return {
        (str(day.date), code, scenario): int(grosze)
        for day in StressDay.objects.filter(superseded=False)
        for code, row in zip(day.codes, np.frombuffer(day.daily, "<i8").reshape(len(day.codes), -1), strict=True)
        for scenario, grosze in zip(day.scenarios, row, strict=True)
    }


def row_counts():
    return {model._meta.label: model._base_manager.count() for model in apps.get_models()}
