// Says in a newcomer's words whether the data is safe, and what to do if it is not.

import { baseName, count, percent, sentence } from "./format.js";

const NEARLY_FULL = 0.9;

export const errorsOf = (disk) => disk.read_errors + disk.write_errors + disk.checksum_errors;

/** The RAID groups. A group's margin is how many more of its disks may fail. */
export function groupsOf(status) {
  const members = status.disks.filter((disk) => disk.role !== "spare");
  return [...new Set(members.map((disk) => disk.group))].map((number) => {
    const disks = members.filter((disk) => disk.group === number);
    const places = disks.filter((disk) => !disks.some((other) => other !== disk && other.path === disk.replaces));
    const parity = places.filter((disk) => disk.role === "parity").length;
    const left = parity - places.filter((disk) => disk.state !== "online").length;
    return { number, disks, parity, data: places.length - parity, margin: status.unproven ? Math.min(left, 0) : left };
  });
}

/** Whether another disk is being rebuilt in this one's place. */
export const hasSuccessor = (status, disk) =>
  status.disks.some((other) => other !== disk && other.replaces === disk.path && other.state === "rebuilding");

function damageAdvice(scrub) {
  if (scrub.running) return "Parity cannot restore some of it. A scrub will name the files.";
  const found = `A scrub could not repair ${count(scrub.unrepairable, "block")}.`;
  if (!scrub.damaged?.length) return `${found} Scrub again to name the files, on the Disks page or with \`filer scrub\`.`;
  return `${found} Overwrite or delete the damaged files, and scrub again.`;
}

/** Returns a tone, a label, a headline and advice, with the disk or NVRAM device to replace if there is one. */
export function healthOf(status) {
  const margin = Math.min(...groupsOf(status).map((group) => group.margin));
  const disk = status.disks.find((d) => d.role !== "spare" && d.state === "failed" && !hasSuccessor(status, d));
  const nvram = status.nvram?.find((copy) => copy.state === "failed");
  const reason = status.reason ? sentence(status.reason) : "";
  const risk = margin > 0 ? `${count(margin, "more disk")} can fail without loss.` : "If another disk in its group fails, data will be lost.";
  if (status.state === "failed") {
    return {
      tone: "bad", label: "Failed", headline: "The pool has stopped taking writes",
      advice: `${reason} If disks are gone, bring them back and restart the server. If the host's file system is full, make room and the pool goes on by itself.`,
    };
  }
  if (status.damaged) return { tone: "bad", label: "Damaged", headline: "Some data is damaged", disk, advice: damageAdvice(status.scrub) };
  if (status.unproven) {
    return {
      tone: "bad", label: status.state === "rebuilding" ? "Rebuilding" : "Degraded", disk, nvram,
      headline: "Some data lacks protection until a scrub has ended", advice: `${reason} Clients can go on working. Remove no working disk meanwhile.`,
    };
  }
  if (disk) {
    return {
      tone: margin > 0 ? "warn" : "bad", label: "Degraded", disk,
      headline: margin > 0 ? "Your data is safe, with less protection" : "Your data is intact, but unprotected",
      advice: `${baseName(disk.path)} ${disk.missing ? "is missing" : "has failed"}, and parity stands in for it. ${risk} Replace it ${margin > 0 ? "soon" : "now"}.`,
    };
  }
  if (status.state === "rebuilding") {
    return {
      tone: "warn", label: "Rebuilding", nvram, headline: "Your data is intact, and a disk is being rebuilt",
      advice: `There is nothing to do but wait, and clients can go on working. Meanwhile, ${risk[0].toLowerCase()}${risk.slice(1)}`,
    };
  }
  if (status.state !== "healthy") {
    return {
      tone: "warn", label: "Degraded", nvram, advice: `${reason} ${nvram ? "Replace that device." : ""}`,
      headline: nvram ? "Your data is intact, but the journal lacks a copy" : "The pool needs attention",
    };
  }
  return {
    tone: "good", label: "Healthy", headline: "Your data is safe",
    advice: `Every disk is working and every block has a checksum. Any ${margin === 1 ? "one disk" : `${margin} disks`} can fail without loss.`,
  };
}

/** What deserves a look, whatever the state. */
export function cautionsOf(status) {
  const ailing = status.disks.filter((disk) => disk.state === "online" && errorsOf(disk) > 0);
  const full = status.used / status.size;
  return [
    ...(status.scrub.damaged ?? []).map((name) => `Damaged: ${name}`),
    ...[...(status.warnings ?? []), ...(status.ignored ?? [])].map(sentence),
    ...(status.absent ?? []).map(({ path, cause }) => `${path} could not be opened: ${cause}.`),
    ...ailing.map((disk) => `${baseName(disk.path)} has had ${count(errorsOf(disk), "error")}. Replace it if the count grows.`),
    ...(full >= NEARLY_FULL ? [`The pool is ${percent(full)} full. Delete snapshots or files, or add a disk.`] : []),
  ];
}
