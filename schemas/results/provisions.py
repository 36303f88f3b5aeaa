"""The tables of stages and provisions. Without [provisions] they are empty."""

from .columns import ACCOUNTS, EAD, SCENARIO, SEGMENT
from .spec import Column, optional, table

STAGE = Column("count", "The IFRS 9 stage: 1, 2, or 3 for credit-impaired.")
PROVISION = Column("money", "The expected credit loss, weighted over the scenarios and before overlays.")

PROVISIONS = {
    "provisions": table(
        "a segment and stage", segment=SEGMENT, stage=STAGE, accounts=ACCOUNTS, exposure=EAD, provision=PROVISION
    ),
    "stage_reasons": table(
        "a segment, stage and reason for it",
        segment=SEGMENT,
        stage=STAGE,
        reason=Column("text", "The first rule that applies, as in `accounts.stage_reason`."),
        accounts=ACCOUNTS,
        exposure=EAD,
        provision=PROVISION,
    ),
    "provision_change": table(
        "a segment, stage and step in the provision since the snapshot before",
        segment=SEGMENT,
        stage=STAGE,
        step=Column(
            "text",
            "`opening`, `transfer_to_1`, `transfer_to_2`, `transfer_to_3`, `remeasurement`, `new_loans`, `repaid`, "
            "`written_off`, `risk`, `scenarios_and_models` or `closing`.",
        ),
        amount=Column("money", "The provision, or its change. The steps add up to the cent."),
        exposure=Column("money", "The same for exposure. Drawings and repayments are under `risk`."),
    ),
    "provision_overlays": table(
        "an overlay that is held now, or was at the snapshot before",
        overlay=Column("text", "Its name."),
        opening=optional("money", "Its amount at the snapshot before. Null at the first."),
        amount=Column("money", "Its amount now. It comes on top of `provisions`."),
    ),
    "provision_scenarios": table(
        "a scenario, segment and stage",
        scenario=SCENARIO,
        segment=SEGMENT,
        stage=STAGE,
        weight=Column("fraction", "The scenario's weight."),
        basis=Column("text", "`engine`, `held` where its path was held at the limit, or `fallback` where it has none."),
        provision=Column("money", "The provision if this scenario were certain."),
    ),
    "provision_sensitivity": table(
        "a change to the weights or the staging rules",
        kind=Column("text", "`weights` or `staging`."),
        case=Column("text", "What is changed."),
        stage_2_exposure=Column("money", "The exposure that is then in stage 2."),
        provision=Column("money", "The whole book's provision, before overlays."),
        change=Column("money", "Its difference from the reported one."),
    ),
    "provision_assumptions": table(
        "a segment",
        segment=SEGMENT,
        engine=optional("text", "The engine behind the default rates. Null where none qualifies."),
        long_run_rate=optional("fraction", "The default rate to which every scenario returns."),
        persistence=Column("fraction", "The share of an account's distance from the mean log-odds left after a year."),
        prepayment_rate=Column("fraction", "The share of exposure repaid early each year."),
        behavioural_life=Column("number", "The years for which a revolving account stays."),
        revolving=Column("count", "The performing accounts that have that life."),
        interest_rate=optional("ratio", "The mean discount rate, weighted by performing exposure."),
        life=optional("number", "The mean remaining life in years, weighted likewise, before prepayment."),
        first_pds=Column("count", "The performing accounts whose first PD stands in for that at origination."),
    ),
    "provision_reconciliation": table(
        "a segment, a stage by the rules and the bank's own stage. Empty without a `stage` or `provision` column",
        segment=SEGMENT,
        stage=Column("count", "The stage by the rules of [provisions]."),
        own_stage=optional("count", "The stage in the snapshot."),
        accounts=ACCOUNTS,
        exposure=EAD,
        provision=PROVISION,
        own_provision=optional("money", "The bank's own. An account that has none counts with the modelled one."),
    ),
}
