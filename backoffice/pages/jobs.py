from datetime import timedelta

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django_htmx.http import HttpResponseClientRedirect

from backoffice import clock
from backoffice.models import Job
from backoffice.ui.blocks import Document
from backoffice.ui.page import show


def progress(request: HttpRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk, user=request.user)
    if job.state == Job.State.DONE:
        return (HttpResponseClientRedirect if "HX-Request" in request.headers else redirect)(job.result_url)
    stalled = not job.attempts and clock.now() - job.created > timedelta(seconds=20)
    return show(request, Document(job.title, []), "job.html", job=job, stalled=stalled)
