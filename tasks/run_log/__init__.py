"""What a flow run shows in Prefect: its link, log lines and artifacts. Outside a flow, these do nothing."""
