from django.apps import AppConfig


class CollateralConfig(AppConfig):
    name = "collateral"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from collateral import depository, files, market, schedules, terms_files
        from funds import decisions

        kinds.register(files.INSTRUMENTS, files.PRICES, files.HAIRCUTS, files.RATES, depository.DEPOSITORY)
        kinds.register(terms_files.COUPONS, terms_files.INDEX_RATIOS, schedules.SCHEDULES)
        decisions.subjects["issuer"] = market.issuer_choices
        decisions.subjects["isin"] = market.security_choices
