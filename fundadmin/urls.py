from backoffice.urls import urlpatterns
