// What the destination of a mirror does.

import { post } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, sentence, when } from "../core/format.js";
import { exactInterval, parseInterval } from "../core/interval.js";
import { PERIODS } from "../core/mirrors.js";
import { reload } from "../core/signals.js";
import { exactSize, parseRate } from "../core/size.js";
import { form } from "../parts/dialog.js";
import { fieldRow, forceField, keptField, NAME_HINT, textField, tickField } from "../parts/fields.js";
import { badge, quiet } from "../parts/pieces.js";
import { toast } from "../parts/toast.js";

const USUAL = { every: 300, limit: 0, compress: false, keep: {} };

const invitationField = (props) => textField("invitation", "Invitation", { placeholder: "filer-mirror://…", ...props });

const settingsFields = ({ every, limit, compress, keep }) => [
  h("div", { class: "halves" },
    textField("every", "Update every", { value: exactInterval(every), optional: true, placeholder: "Only when asked", hint: "Such as 30s, 5m or 1d." }),
    textField("limit", "Bytes a second, at most", { value: limit ? exactSize(limit) : "", optional: true, placeholder: "No limit", hint: "Such as 10M." })),
  tickField("compress", "Compress transfers", { checked: compress }),
  fieldRow("Snapshots to keep, as a vault", Object.entries(PERIODS).map(([period, label]) => keptField(period, label, keep[period] ?? 0))),
];

const settingsOf = (values) => ({
  every: parseInterval(values.every), limit: parseRate(values.limit), compress: Boolean(values.compress),
  ...Object.fromEntries(Object.keys(PERIODS).map((period) => [`keep_${period}`, Number(values[period])])),
});

export function createMirror() {
  form({
    title: "New mirror", verb: "Create", about: "A read-only volume here that follows one on another filer. Its export rules and its LUNs' guards are not copied.",
    fields: [
      invitationField({ hint: "Make one on the other filer's Mirrors page, and paste it here." }),
      textField("name", "Name of the new volume", { hint: NAME_HINT }), settingsFields(USUAL),
    ],
    async run(values) {
      const made = await post("mirror/create", { name: values.name.trim(), invitation: values.invitation, ...settingsOf(values) });
      return `Created ${made.name}, which follows ${made.source}.`;
    },
  });
}

export function updateMirror({ name }) {
  post("mirror/update", { name }).then(() => {
    toast(`Updating ${name}.`);
    reload.fire();
  }, (error) => toast(sentence(error.message), "bad"));
}

export function editMirror(mirror) {
  form({
    title: `Settings of ${mirror.name}`, verb: "Save", about: "A new limit also applies to a transfer that is under way.", fields: settingsFields(mirror),
    run: async (values, consent) => `Saved the settings of ${(await post("mirror/set", { name: mirror.name, ...settingsOf(values), ...consent })).name}.`,
  });
}

export function breakMirror({ name, source, snapshot }) {
  form({
    title: `Break ${name}`, verb: "Break", danger: true,
    about: source ? `It stops following ${source}, and becomes writable as it last was whole. A resync makes it follow again.` : "It becomes writable.",
    fields: source && !snapshot && h("p", { class: "notice warn" }, "It has received no whole snapshot yet."),
    async run() {
      const broken = await post("mirror/break", { name });
      return `${name} is writable${broken.as_of ? `, as of ${when(broken.as_of)}` : ""}. Clients must attach its LUNs again to write.`;
    },
  });
}

export function deleteMirror({ name, source, state }) {
  form({
    title: `Delete the mirror ${name}`, verb: "Delete", danger: true,
    about: `The volume forgets ${source}, and keeps its files and snapshots.${state === "broken" ? "" : " It stays read-only until you break it."}`,
    async run() {
      const deleted = await post("mirror/delete", { name });
      return `${name} has no source now.${deleted.source_told ? "" : " The source could not be told: revoke the invitation there, or it may hold a snapshot."}`;
    },
  });
}

/** source is the one that the volume has, if any. */
export function resyncMirror({ name, source }) {
  form({
    title: `Resync ${name}`, verb: "Compare",
    about: "It becomes a read-only mirror of a volume with which it shares a snapshot. Nothing changes until you have seen what that would discard.",
    fields: [invitationField({ optional: Boolean(source), hint: source ? `Leave it empty to follow ${source}.` : "From the filer that it is to follow." })],
    async run(values) {
      const request = { name, invitation: values.invitation.trim() };
      // With full, having no snapshot in common is an answer and not an error.
      return { request, plan: await post("mirror/resync", { ...request, full: true, dry_run: true }) };
    },
    next: ({ request, plan }, cancelled) => cancelled || confirmResync(request, plan),
  });
}

function confirmResync(request, plan) {
  form({
    title: `Resync ${plan.name}`, verb: "Resync", danger: true, fields: [discards(plan), forceField("Its client must attach it afresh, read-only.")],
    async run({ force }, consent) {
      const done = await post("mirror/resync", { ...request, full: !plan.common, force: Boolean(force), ...consent });
      return `${done.name} follows ${done.source}.${done.kept ? ` What it held is kept as ${done.kept}.` : ""}`;
    },
  });
}

function discards({ name, source, common, discarded, discards: first }) {
  if (!common) return h("p", { class: "notice warn" }, `${name} has no snapshot in common with ${source}, so a resync replaces all of its files. Is that the right source?`);
  if (!discarded) return h("p", null, `${name} has not changed since ${common}, which ${source} has too. A resync discards nothing.`);
  return [
    h("p", null, `A resync discards ${count(discarded, "change")} since ${common}, the last snapshot that ${source} has too:`),
    h("ul", { class: "discards", tabindex: 0, "aria-label": "Changes to discard" },
      first.map(({ change, path, old_path: old }) => h("li", null, badge(change), h("span", null, h("bdi", null, path), old && quiet([" was ", h("bdi", null, old)])))),
      discarded > first.length && h("li", null, quiet(`And ${number(discarded - first.length)} more.`))),
  ];
}
