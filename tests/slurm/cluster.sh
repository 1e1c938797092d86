# shellcheck shell=bash
# Starts a Slurm of two nodes under the working folder. Source it as root, in new network and PID namespaces.

state=$PWD/slurm
mkdir -p "$state"/{state,spool-n1,spool-n2,tmp-n1,tmp-n2}
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmUser=root
AuthInfo=socket=$state/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool-%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd-%n.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd-%n.log
TmpFS=$state/tmp-%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
KillWait=10
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001 CPUs=16
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=17002 CPUs=16
PartitionName=debug Nodes=ALL Default=YES State=UP
CONF

ip link set lo up
# Slurm resolves no address unless the host has a second one.
ip addr add 127.0.0.2/8 dev lo
# munged wants everyone to be able to reach its socket.
chmod 755 "$PWD" "$state"
mungekey --create --keyfile="$state/munge.key"
munged --force --key-file="$state/munge.key" --socket="$state/munge.sock" --pid-file="$state/munged.pid" \
    --log-file="$state/munged.log" --seed-file="$state/munge.seed"
slurmctld -c
slurmd -N n1
slurmd -N n2

# Shared memory crashes when two nodes are one host.
export OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=lo
