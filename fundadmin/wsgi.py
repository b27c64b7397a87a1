import gc
import os
import warnings

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "fundadmin.settings")
warnings.filterwarnings("ignore", "No directory at")
application = get_wsgi_application()
reverse("home")  # Imports every page now, not on the first request.
gc.freeze()  # Otherwise each full collection walks all the imported code, and holds up a request for 100 ms or more.
