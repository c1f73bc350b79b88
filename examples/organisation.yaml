# A small organisation, to look around the console with: gatehouse apply examples/organisation.yaml
roles:
  - { name: deployer, actions: [read, deploy], desc: Releases a service. }
  - { name: uploader, actions: [backup.upload], desc: Adds backups and cannot read them. }

groups:
  - { name: engineering, desc: All who build and run the product, quotas: { disk_gb: 500 } }
  - { name: platform, parent: engineering, desc: Clusters and networks }
  - { name: backups, parent: platform, desc: Nightly backups, quotas: { disk_gb: 200 } }
  - { name: databases, parent: platform }
  - { name: web, parent: engineering, desc: The shop }
  - { name: checkout, parent: web }
  - { name: search, parent: web }
  - { name: finance, desc: Invoices and payroll }
  - { name: billing, parent: finance }
  - { name: support }

users:
  - {
      name: engineering_lead,
      real_name: Head of engineering,
      email: engineering@example.com,
      roles: { engineering: admin },
    }
  - {
      name: platform_lead,
      real_name: Platform lead,
      email: platform@example.com,
      roles: { platform: admin, web: reader },
    }
  - {
      name: web_developer,
      real_name: Web developer,
      email: web@example.com,
      parent_group: web,
      roles: { web: user, databases: reader },
    }
  - { name: on_call, real_name: On-call engineer, email: on-call@example.com, roles: { platform: user } }
  - { name: accountant, real_name: Accountant, email: accounts@example.com, roles: { finance: user } }
  - {
      name: help_desk,
      real_name: Help desk,
      email: help@example.com,
      roles: { support: user, billing: reader },
    }
  - { name: backup_job, email: backups@example.com, roles: { backups: uploader } }
  - { name: release_job, email: releases@example.com, roles: { web: deployer } }
