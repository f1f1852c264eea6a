//! Small logs of batch and GPU clusters.

/// As `sacct -P` prints it.
pub const SACCT: &str = "\
JobID|User|Submit|Start|End|Elapsed|Timelimit|NCPUS|NNodes|ReqMem|ReqTRES|AllocTRES|State
7|ada|2024-03-04T10:00:00|2024-03-04T10:05:00|2024-03-04T10:06:40|00:01:40|1-02:00:00|4|2|1000Mc|cpu=4,gres/gpu=2|cpu=4,gres/gpu:a100=2,gres/gpu=2,gres/gpumem=80G|COMPLETED
7.batch||2024-03-04T10:05:00|2024-03-04T10:05:00|2024-03-04T10:06:40|00:01:40||2|1|||cpu=2,gres/gpu=1|COMPLETED
8_1|bob|2024-03-04T10:00:10|2024-03-04T10:00:10|2024-03-04T10:03:30|00:03:20|UNLIMITED|2|2|2Gn|gres/gpu:t4=1|gres/gpu:t4=1|CANCELLED by 123
8_[2-9]|bob|2024-03-04T10:00:10|Unknown|Unknown|00:00:00|Partition_Limit|2|2|2Gn|gres/gpu:t4=1||PENDING
9|ada|2024-03-04T10:00:20|2024-03-04T10:01:20|2024-03-04T10:02:30|00:01:10|00:01:00|1|1|0?|cpu=1|cpu=1,mem=1.50G|TIMEOUT
10|eve|2024-03-04T10:00:30|None|2024-03-04T10:00:40|00:00:00|00:10:00|1|1|4G|cpu=1||CANCELLED by 5
";

/// As `sacct -o` prints it, with `State%16`.
pub const SACCT_FIXED: &str = "\
JobID             User              Submit    Elapsed            State  Timelimit      NCPUS     ReqMem \n\
------------ --------- ------------------- ---------- ---------------- ---------- ---------- ---------- \n\
7                  ada 2024-03-04T10:00:00   00:01:40        COMPLETED   00:30:00          2         4G \n\
7.batch                2024-03-04T10:00:00   00:01:40        COMPLETED                     2            \n\
8                  bob 2024-03-04T10:01:00   00:03:20 CANCELLED by 123  UNLIMITED          4            \n";

/// XDMoD's 26 columns. The second job's name has a bar in it.
pub const XDMOD: &str = "\
5|5|c|p|q|a|g|1|ada|11|2024-03-04T10:00:00|2024-03-04T10:00:00|2024-03-04T10:00:30|2024-03-04T10:02:10|00:01:40|0:0|COMPLETED|1|8|8|2147484648Mn|cpu=8|cpu=8,gres/gpu=1|02:00:00|n1|fit
6_[1-3,7]|6|c|p|q|a|g|1|bob|12|2024-03-04T10:01:00|2024-03-04T10:01:00|2024-03-04T10:01:00|2024-03-04T10:01:10|00:00:10|1:0|FAILED|2|2|2|500Mn|||00:05:00|n[1-2]|a|b
";

pub const PODS: &str = "\
name,cpu_milli,memory_mib,num_gpu,gpu_milli,gpu_spec,qos,pod_phase,creation_time,deletion_time,scheduled_time
pod-0004,1500,1000,1,250,,LS,Running,0,110,10
pod-0002,8000,2000,2,1000,V100|T4|T4,LS,Failed,5,55,5
pod-0003,500,0,0,0,,BE,Pending,5,25,
pod-0001,1000,0,1,1000,T4,BE,Pending,9,9,
";

pub const NODES: &str =
    "sn,cpu_milli,memory_mib,gpu,model\nn-b,64000,1000,2,T4\nn-a,1500,500,0,\nn-c,32000,500,8,V100\n";

pub const GPU_JOBS: &str = "\
submit_s,runtime_s,estimate_s,user,gpus,gpu_models,wait_s
4,10,60,ada,0.25,,3
0,20,,bob,2,V100|T4,
9,30,15,ada,,,0
";
