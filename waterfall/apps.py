from django.apps import AppConfig


class WaterfallConfig(AppConfig):
    name = "waterfall"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from contributions.bank import matching, queue
        from contributions.lifecycle import exits
        from contributions.pages import members
        from contributions.payments import adjustments, settling
        from waterfall import cases, drawing, exchanges, makers, sales_file, transfers
        from waterfall.pages import (
            banner,
            effects,  # noqa: F401 (registers the approvals, and what their approver sees)
        )

        makers.register()
        members.staff_banners.append(banner.of_member)
        kinds.register(sales_file.SALES)
        adjustments.follow_ups.append(drawing.follow)
        settling.after_settling.append(exchanges.follow_debit)
        exits.obstacles.append(cases.holds_refund)
        matching.other_matches.append(transfers.match)
        queue.other_proposals.append(transfers.proposals)
