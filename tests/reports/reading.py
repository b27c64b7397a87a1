"""Reads pages and downloads back as their recipient would."""

import csv
import io

import openpyxl
from django.test import Client
from django.urls import reverse
from pypdf import PdfReader

from backoffice import tokens
from backoffice.ui.cells import bare
from tests import world


def get(client, name, /, *args, **query):
    response = client.get(reverse(name, args=args), query)
    assert response.status_code == 200
    return response


def page(client, name, /, *args, **query):
    return world.text(get(client, name, *args, **query))


def pdf_text(response):
    return " ".join(" ".join(each.extract_text() for each in PdfReader(io.BytesIO(response.content)).pages).split())


def workbook(response):
    return openpyxl.load_workbook(io.BytesIO(response.content))


def sheet(response, title):
    return next([list(row) for row in each.values] for each in workbook(response) if each.title.endswith(title))


def csv_rows(response):
    return list(csv.reader(io.StringIO(response.content.decode("utf-8-sig"))))


def block(response, title):
    return next(each for each in response.context["blocks"] if str(bare(getattr(each, "title", ""))) == title)


def facts(response, title):
    """A block's labels with their values, amounts as plain numbers."""
    found = block(response, title)
    rows = [*found.rows, *([found.result] if found.result else [])]
    return {str(bare(label)).replace("\xa0", " "): getattr(bare(value), "amount", bare(value)) for label, value in rows}


def api(user):
    return Client(headers={"Authorization": f"Bearer {tokens.create(user, 'Test')}"}, enforce_csrf_checks=True)
