from django.apps import AppConfig


class CollateralConfig(AppConfig):
    name = "collateral"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from collateral import depository, files, market
        from funds import decisions

        kinds.register(files.INSTRUMENTS, files.PRICES, files.HAIRCUTS, files.RATES, depository.DEPOSITORY)
        decisions.subjects["isin"] = market.security_choices
