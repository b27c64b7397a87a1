from django.utils.translation import gettext_lazy as _

LAYERS = {
    "defaulter": _("The defaulter's own assets"),
    "dedicated_1": _("Dedicated resources, first layer"),
    "members": _("Other members' contributions"),
    "dedicated_2": _("Dedicated resources, second layer"),
    "own_capital": _("Own capital above 110%"),
    "additional": _("Additional contributions"),
    "uncovered": _("Uncovered, borne by KDPW_CCP"),
}
REOPENING = _(
    "The case is worked out again from what everybody holds now. What the defaulter has goes to those who bore its loss."
)
