# What `stopwise serve` deploys. By hand, in this folder: prefect deploy --all
name: stopwise

# Runs work in the folder that was deployed from. For a worker on another machine, write the
# workspace's path there in place of the placeholder.
build:
  - prefect.deployments.steps.run_shell_script:
      id: here
      script: pwd
      stream_output: false
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ here.stdout }}"

definitions:
  pool: &pool
    name: local
    job_variables:
      env:
        DO_NOT_TRACK: "1"

deployments:
  - name: monthly
    description: Plans every line from its newest snapshot, and skips those that are unchanged.
    entrypoint: stopwise.flows.pipeline.plan_lines
    work_pool: *pool
    schedules:
      - cron: "0 10 1 * *" # 10:00 on the first of each month
        timezone: UTC # or your own, such as Asia/Shanghai

  - name: manual
    description: Plans the lines, snapshot and scenario that you choose.
    entrypoint: stopwise.flows.pipeline.plan_lines
    work_pool: *pool
