// The parts of a task's time and of a run's energy, in plain words.

/** In the order of the summary, where each is `<part>_energy_kwh`. */
export const ENERGY_PARTS = new Map(
  Object.entries({
    idle: "Idle power",
    work: "Work",
    switching: "Switching on and off",
    migration: "Migration",
    device: "Devices",
    cooling: "Cooling",
  }),
);

export const TIME_PARTS = new Map(
  Object.entries({
    wait: "Waiting",
    queue: "In the queue",
    parents: "Waiting for parents",
    deferral: "Deferred",
    host: "Waiting for a host to wake",
    image: "Copying an image",
    boot: "Booting",
    data: "Waiting for data",
    lost_host: "After a lost host",
    running: "Running",
  }),
);
