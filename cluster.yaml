# Where to run. Pick a profile with `--profile NAME`; without one, `local` is used.
# See what a profile would do:  mcfollowup run paper.yaml --profile slurm --dry-run
# A profile may have any name if it sets `kind`: local, slurm, htcondor, pbs, sge, lsf or scheduler.

local:
  # workers: 4                  # default: one for each core
  # tls: true                   # keeps other users of a shared machine out of your scheduler
  # dashboard: 127.0.0.1:8787   # Dask's dashboard; needs bokeh

slurm:                          # PBS, SGE and LSF take the same keys, but for disk
  jobs: 10                      # most worker jobs at once; lost ones are replaced
  cores: 4                      # for each job; every core runs one worker
  memory: 8 GB                  # for each job
  walltime: 4 h                 # workers retire shortly before it
  # disk: 1 GB
  # queue: normal               # the partition
  # account: my-project
  # directives: [--qos=long]    # further #SBATCH lines
  # prologue:                   # shell lines that run before a worker or a submitted driver
  #   - module load python
  # python: /path/to/python     # default: the one that runs the driver
  # interface: ib0              # network of driver and workers; default: that of the host name
  # host: login1.cluster        # or the driver's address alone
  # port: 8786                  # the driver's; default: any free one
  # tls: true                   # temporary credentials; off, anyone who connects runs code as you
  # connect_timeout: 1 h        # stop if no worker has connected by then
  # driver_memory: 2 GB         # for `mcfollowup submit`
  # driver_walltime: 24 h

sge:                            # and the keys of slurm
  # parallel_environment: smp   # your site's name for several cores of one node
  # memory_resource: h_vmem     # its name for memory

htcondor:
  jobs: 50
  cores: 1
  memory: 2 GB
  disk: 1 GB
  walltime: 4 h
  # accounting_group: my.group.tag          # the LIGO clusters require one
  # directives: [accounting_group_user = my.name]   # further submit commands
  # prologue:
  #   - source /path/to/environment/bin/activate
  # python, interface, host, port, tls and connect_timeout: as for slurm

scheduler:                      # a running Dask scheduler; it and its workers need mcfollowup
  address: tcp://127.0.0.1:8786
  # tls_ca_file: ca.pem         # for a tls:// address; paths are relative to this file
  # tls_cert: client.pem
  # tls_key: client.key
  # connect_timeout: 10 min
