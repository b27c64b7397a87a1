"""Who may open each route, stated apart from the code that enforces it, with the arguments to try it with.

O operations, B Board, A auditor, M member, D administrator, N nobody signed in. "*" marks an object of one member,
which is a 404 for another. "?" allows a 404 for those admitted, where the demo has no such object, or a 405 where it takes only POST.
"""

from fundadmin.demo import cast

OWN = "*"
STAFF, USERS, ALL = "OBA", "OBAMD", "OBAMDN"
SHARED = STAFF + "M"


def last(label, **lookup):
    return label, lookup


def own(label, path="membership__member", **lookup):
    return label, {f"{path}__lei": cast.Firm(1).lei, **lookup}


LOAD = last("backoffice.Load", state="loaded")
REQUEST = last("backoffice.Request", state="pending")
USER = last("backoffice.User")
DRAFT = last("funds.Resolution", state="draft")
ENTRY = last("collateral.Entry")
BANK_ENTRY = last("contributions.BankEntry")
MEMBER = last("participants.Member", lei=cast.Firm(1).lei)
CODE = own("participants.Membership", "member")
REPORT = last("reports.PeriodicReport")
LINE = own("contributions.Line")

RULES = {
    "home": [USERS],
    "health": [ALL],
    "metrics": [STAFF],
    "language": [ALL],
    "profile": [USERS],
    # Signing in
    "account_login": [ALL],
    "account_logout": [USERS],
    "account_inactive": [ALL],
    "account_reauthenticate": [USERS],
    "account_change_password": [USERS],
    "account_set_password": [USERS],
    "account_reset_password": [ALL],
    "account_reset_password_done": [ALL],
    "account_reset_password_from_key_done": [ALL],
    "account_reset_password_from_key": [ALL, "1", "spent"],
    "mfa_index": [USERS],
    "mfa_authenticate": [ALL],
    "mfa_reauthenticate": [USERS],
    "mfa_activate_totp": [USERS],
    "mfa_deactivate_totp": [USERS + "?"],
    "mfa_view_recovery_codes": [USERS + "?"],
    "mfa_generate_recovery_codes": [USERS],
    "mfa_download_recovery_codes": [USERS + "?"],
    "openid_connect_login": [ALL + "?", "sso"],
    "openid_connect_callback": [ALL + "?", "sso"],
    "socialaccount_login_cancelled": [ALL],
    "socialaccount_login_error": [ALL + "?"],
    # Users, approvals and audit
    "users": ["AD"],
    "user": ["AD", USER],
    "user-invite": ["D"],
    "user-change": ["D", USER],
    "user-password": ["D", USER],
    "user-second-factor": ["D", USER],
    "approvals": [STAFF],
    "approval": [STAFF, REQUEST],
    "approve": ["OB", REQUEST],
    "reject": ["OB", REQUEST],
    "withdraw-request": ["OB", REQUEST],
    "audit": [STAFF + "D"],
    # Files
    "loads": [STAFF],
    "upload": ["O"],
    "file-template": [STAFF, "stress", "xlsx"],
    "load": [STAFF, LOAD],
    "load-commit": ["O", LOAD],
    "load-format": ["O", LOAD],
    "load-discard": ["O", LOAD],
    "load-original": [STAFF, LOAD],
    "job": ["O", last("backoffice.Job")],
    # The Board
    "parameters": [STAFF],
    "resolutions": [STAFF],
    "resolution": [STAFF, DRAFT],
    "resolution-by-number": [STAFF + "?"],
    "resolution-document": [STAFF + "?", DRAFT],
    "resolution-new": ["B"],
    "resolution-edit": ["B", DRAFT],
    "resolution-propose": ["B", DRAFT],
    "resolution-abandon": ["B", DRAFT],
    "resolution-notice": ["B", DRAFT],
    "decision-kinds": ["B", DRAFT],
    "decision-add": ["B", DRAFT, "OTC", "fixed_contribution"],
    "decision-fund": ["B", DRAFT],
    "decision-revoke": ["B", DRAFT],
    "decision-remove": ["B", last("funds.Decision")],
    # Runs
    "funds": [STAFF],
    "fund": [STAFF, "CLEARING"],
    "runs": [STAFF],
    "run": [STAFF, last("contributions.Run")],
    "run-next": [STAFF, "OTC"],
    "run-now": ["O", "OTC"],
    "run-older-prices": ["O", "OTC"],
    "corrections": [STAFF],
    "correction-issue": ["O", "OTC"],
    "correction-leave": ["O", "OTC"],
    "statements": [SHARED],
    "statement": [SHARED + OWN, LINE],
    "explanation": [SHARED + OWN, LINE],
    "statement-file": [SHARED + OWN, LINE, "pdf"],
    # Members and collateral
    "members": [STAFF],
    "member-own": ["M"],
    "member-new": ["O"],
    "member": [SHARED + OWN, MEMBER],
    "member-edit": ["O", MEMBER],
    "member-code": ["O", MEMBER],
    "member-join": ["O", MEMBER],
    "membership": [SHARED + OWN, CODE],
    "membership-call-off": ["O", CODE],
    "membership-paying-code": ["OM" + OWN, CODE],
    "membership-represent": ["O", CODE],
    "membership-suspend": ["O", CODE],
    "membership-restore": ["O", CODE],
    "membership-exit": ["O", CODE],
    "membership-refund": ["O", CODE],
    "membership-takeover": ["O", CODE],
    "deposit": ["OM" + OWN, CODE],
    "withdraw": ["OM" + OWN, CODE],
    "instructions": [SHARED],
    "instruction": [SHARED + OWN, own("contributions.Instruction")],
    "instruction-cancel": ["OM" + OWN, own("contributions.Instruction")],
    "transfers": [STAFF],
    "instructions-release": ["O"],
    "instructions-confirm": ["O"],
    "redemptions": [STAFF],
    "coupon": ["O"],
    "redemption": ["O"],
    "send-back": ["O", CODE, cast.BONDS[0].isin],
    "market-entry": ["O", "instruments"],
    "haircuts": [SHARED],
    "depository": [STAFF],
    "notices": [SHARED],
    "holdings": [STAFF],
    "register": [SHARED],
    "entry": [STAFF, ENTRY],
    "posting": ["O"],
    "reversal": ["O", ENTRY],
    "instruments": [STAFF],
    "instrument": [STAFF, cast.BONDS[0].isin],
    # Reports
    "changes": [SHARED + OWN, LINE],
    "statement-range": [SHARED],
    "try-out": [SHARED + OWN, CODE],
    "reports": [SHARED],
    "report": [SHARED, REPORT],
    "report-file": [SHARED, REPORT],
    "report-comment": ["B", REPORT],
    "disclosure": [STAFF],
    # The API, tried with each user's token
    "token-new": [SHARED],
    "token-revoke": [USERS + "?", last("backoffice.Token")],
    "api:openapi-json": [ALL],
    "api:openapi-view": [ALL],
    "api:api-root": [ALL + "?"],
    "api:statements": [SHARED],
    "api:statement": [SHARED + OWN, LINE],
    "api:statement_file": [SHARED + OWN, LINE, "xlsx"],
    "api:holdings": [SHARED],
    "api:obligations": [SHARED],
    "api:instructions": [SHARED],
    "api:withdraw": ["OM?"],
    "api:upload": ["O?", "stress"],
    "api:file_state": [STAFF, LOAD],
    "api:runs": [STAFF],
    "api:run_status": [STAFF],
    # Defaults
    "cases": [STAFF],
    "waterfall": [STAFF],
    "case-open": ["O"],
    "case": [STAFF, last("waterfall.Case")],
    "case-report": [STAFF, last("waterfall.Case")],
    "case-close": ["O", last("waterfall.Case")],
    **{
        f"case-{step}": ["O", last("waterfall.Part")]
        for step in ("loss", "carry-on", "offer", "sale", "replacement", "additional")
    },
    "case-swap": ["O", last("waterfall.Declaration")],
    "swap": [SHARED, last("waterfall.Offer")],
    "swap-declare": ["OM", last("waterfall.Offer")],
    # Money
    "obligations": [SHARED],
    "obligation": [SHARED + OWN, own("contributions.Obligation")],
    "morning": [STAFF],
    "batches": [STAFF],
    "batch-new": ["O"],
    "batch": [STAFF, last("contributions.Batch")],
    "batch-file": ["O?", last("contributions.Batch"), "payments.csv"],
    **{f"batch-{step}": ["O", last("contributions.Batch")] for step in ("rebuild", "cancel", "reject", "restore")},
    "payment-leave-out": ["O", last("contributions.Payment")],
    "payment-cancel": ["O", last("contributions.Payment")],
    "bank": [STAFF],
    "bank-entries": [STAFF],
    "bank-entry": [STAFF, BANK_ENTRY],
    "bank-accept": ["O", BANK_ENTRY],
    "bank-assign": ["O", BANK_ENTRY],
    "bank-undo": ["O", last("contributions.Allocation")],
    "journal": [STAFF],
    "reserves": [STAFF],
    "reserve": [STAFF, "OTC"],
    "income": [STAFF, last("contributions.Income")],
    "revenue": ["O", "OTC"],
    "recovery": ["O", "OTC"],
    "placement": ["O", "OTC"],
    "placement-return": ["O", last("contributions.Placement")],
    "payout": ["O", "OTC"],
    "tax": [SHARED],
    "bank-accounts": [STAFF],
    "bank-account": ["O"],
}
