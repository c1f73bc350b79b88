roles:
  - name: uploader
    actions: [backup.upload]

groups:
  - name: engineering
    quotas: { disk_gb: 500 }
  - name: backups
    parent: engineering
    desc: Nightly backups

users:
  - name: team_lead
    email: lead@example.com
    roles: { engineering: admin }
    password: { env: LEAD_PASSWORD }
  - name: backup_job
    email: backups@example.com
    parent_group: engineering
    roles: { backups: uploader }
    access_keys:
      - name: nightly
        scope: { backups: uploader }
        password: { env: NIGHTLY_PASSWORD }
