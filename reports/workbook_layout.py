"""The sheets and columns of the public disclosure, as KDPW_CCP published it for the second quarter of 2018."""

from django.utils.translation import gettext_lazy as _

from reports.disclosure import ITEMS

_ITEMS = {
    "AggregatedDataFile": "Currency 4.1.1 4.1.2 4.1.3 4.1.4 4.1.5 4.1.6 4.1.7 4.1.8 4.1.9 4.1.10 4.2.1 4.4.1 "
    "4.4.2 4.4.4 4.4.8 5.1.1 5.2.1 5.3.1 5.3.2 5.3.3 5.3.4 6.3.1 6.4.1 6.4.2 6.4.3 6.4.4 "
    "6.4.5 6.4.6 6.4.7 6.4.8 6.4.9 6.4.10 6.4.11 6.4.12 6.4.13 6.4.14 6.4.15 6.5.1.1 "
    "6.5.1.2 6.5.1.3 6.5.2 6.5.3 6.5.4 6.5.5 6.6.1 6.7.1 6.8.1 7.1.1 7.1.10 7.1.11 7.2.1 "
    "7.3.2 12.1.1 12.1.2 12.1.3 12.2.1 12.2.2 12.2.3 13.1.1 13.1.2 13.1.3.1 13.1.3.2 "
    "13.1.4 14.1.1 14.1.2 14.1.3 14.1.4 15.1.1 15.1.2 15.2.1 15.2.2 15.2.3 15.2.4 15.2.5 "
    "15.2.6 15.2.7 15.3.1 15.3.2 16.1.1 16.1.2 16.2.1 16.2.2 16.2.3 16.2.4 16.2.5 16.2.6 "
    "16.2.7 16.2.9 16.2.10 16.2.11 16.2.12 16.2.13 16.2.14 16.2.16 16.2.17 16.2.18 "
    "16.2.19 16.2.20 16.3.1 16.3.2 17.1.1 17.2.1 17.4.1 18.1.1.1 18.1.1.2 18.1.1.3 "
    "18.1.2.1 18.1.2.2 18.1.2.3 18.1.2.4 18.1.3.1 18.1.3.2 18.4.1 18.4.2 18.4.3 19.1.1 "
    "19.1.2 19.1.3.1 19.1.3.2 19.1.4.1 19.1.4.2",
    "CCP_DataFile_4_3": "Description Currency 4.3.1 4.3.2 4.3.3 4.3.4 4.3.5 4.3.6 4.3.7 4.3.8 4.3.9 4.3.10 "
    "4.3.11 4.3.12 4.3.13 4.3.14 4.3.15",
    "CCP_DataFile_4_4a": "Description Currency 4.4.3 4.4.6 4.4.7 4.4.10",
    "CCP_DataFile_4_4b": "Description Currency 4.4.5 4.4.9",
    "CCP_DataFile_6_1": "Description Currency 6.1.1",
    "CCP1_DataFile_6.2": "Description Currency 6.2.1 6.2.2 6.2.3 6.2.4 6.2.5 6.2.6 6.2.7 6.2.8 6.2.9 6.2.10 "
    "6.2.11 6.2.12 6.2.13 6.2.14 6.2.15",
    "CCP_DataFile_7_1": "Description Currency 7.1.2 7.1.3 7.1.4 7.1.5 7.1.6 7.1.7 7.1.8 7.1.9",
    "CCP_DataFile_7_3": "Description Currency 7.3.1 7.3.4 7.3.5",
    "CCP_DataFile_7_3a": "Description Currency 7.3.3 7.3.7",
    "CCP_DataFile_7_3b": "Description 7.3.6",
    "CCP_DataFile_16_2": "Description 16.2.8 16.2.15",
    "CCP_DataFile_16_3": "Description Currency 16.3.3 16.3.4",
    "CCP_DataFile_17_3": "Description 17.3.1",
    "CCP_DataFile_18_2": "Description 18.2.1 18.2.2 18.2.3 18.3.1 18.3.2 18.3.3",
    "CCP_DataFile_20a": "CCP_Link Currency 20.1.1 20.2.1 20.4.1.1 20.4.1.2 20.4.1.3 20.4.2 20.4.3 20.5.1.1 "
    "20.5.1.2 20.6.1.1 20.6.1.2 20.7.1 20.7.2",
    "CCP_DataFile_20b": "CCP_Link Description Currency 20.3.1",
    "CCP_DataFile_23": "Description Currency 23.1.1 23.1.2 23.2.1 23.2.2 23.2.3 23.2.4",
    "CCP_DataFile_23_3": "Description Currency 23.3.1 23.3.2",
}
SHEETS = {
    name: [
        "ReportDate",
        "ReportLevel",
        "ReportLevelIdentifier",
        *(column.replace("_", " ") for column in items.split()),
    ]
    for name, items in _ITEMS.items()
}
MEANINGS = {item: label for item, label in ITEMS.items() if item.startswith(("4.1.", "18."))} | {
    "4.2.1": _("Hypothetical capital of the CCP"),
    "4.3.1": _("Cash at the National Bank of Poland"),
    "4.3.2": _("Cash at other central banks"),
    "4.3.3": _("Secured cash at commercial banks"),
    "4.3.4": _("Unsecured cash at commercial banks"),
    "4.3.5": _("Domestic sovereign bonds"),
    "4.3.6": _("Other sovereign bonds"),
    "4.3.15": _("All prefunded resources, with KDPW_CCP's own"),
    "4.4.3": _("Largest group"),
    "4.4.4": _("Days on which the largest group exceeded the prefunded resources"),
    "4.4.7": _("Two largest groups"),
    "4.4.8": _("Days on which the two largest groups exceeded them"),
}
