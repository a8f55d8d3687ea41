"""The steps of the flows, under the names that Prefect and the terminal show."""

from rollcheck.auditing.result import audit_run, with_findings
from rollcheck.flows import publishing
from rollcheck.flows.tasks import step
from rollcheck.pipeline import delivery, loading, stages

load_plan = step("load plan", loading.load_settings, connects=True)
ingest = step("ingest", loading.ingest, connects=True)
read_records = step("read records", delivery.read_records)
find_last_year = step("find last year", loading.find_last_year)
as_last_year = step("keep as last year", loading.as_last_year)
sum_registers = step("sum the registers", loading.sum_registers)
load_decisions = step("load decisions", loading.load_decisions)

validate = step("validate", stages.validate)
apply_decisions = step("apply decisions", stages.apply_decisions)
apply_fills = step("apply fills", stages.apply_fills)
validate_again = step("validate again", stages.validate_again)
group_by_cause = step("group by cause", stages.group_by_cause)
price = step("price", stages.price)
reconcile = step("reconcile", stages.reconcile)
fund = step("fund", stages.fund)

ingest_actuary = step("ingest the actuary's files", loading.ingest_actuary, connects=True)
read_actuarys_records = step("read the actuary's records", delivery.read_actuarys_records)
load_auditors_decisions = step("load the auditor's decisions", loading.load_auditors_decisions)
compare = step("compare with the actuary", audit_run)
weigh_findings = step("weigh the findings", with_findings)

draft_folder = publishing.draft_folder
write_valuation_files = step("write valuation files", publishing.write_valuation_files)
write_exports = step("write exports", publishing.write_exports)
publish = step("publish", publishing.publish)
