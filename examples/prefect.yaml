# Deploys rollcheck's flows to your own Prefect. See "Work pools" in docs/operations.md.
name: rollcheck

# The worker runs the rollcheck that is installed beside it, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $ROLLCHECK_PLANS }}"

deployments:
  - name: census
    entrypoint: rollcheck.flows.census:census
    parameters:
      plan: plan.toml
    tags: [pensions]
    concurrency_limit: 1
    schedules:
      - cron: "0 6 * * 1-5"
        timezone: America/Denver
    work_pool:
      name: census

  - name: audit
    entrypoint: rollcheck.flows.audit:audit
    parameters:
      plan: plan.toml
    tags: [pensions]
    work_pool:
      name: census
