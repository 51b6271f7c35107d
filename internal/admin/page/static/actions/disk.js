import { post } from "../core/api.js";
import { baseName, bytes, sentence } from "../core/format.js";
import { reload } from "../core/signals.js";
import { form } from "../parts/dialog.js";
import { optionalSize, textField, tickField } from "../parts/fields.js";
import { toast } from "../parts/toast.js";

const PATH_HINT = "A blank device on the server. A path that does not exist is made as a file, in the pool's folder if it is a bare name.";

const sizeField = (placeholder) => textField("size", "Size, if a file is made", { optional: true, placeholder });

const waste = (disk) => (disk.device_size - disk.size > Math.max(disk.device_size / 100, 1 << 20) ? ` Only ${bytes(disk.size)} of its ${bytes(disk.device_size)} can be used.` : "");

export function addDisk() {
  form({
    title: "Add a disk", verb: "Add disk", about: "A data disk grows the pool at once, and cannot be taken out again.",
    fields: [
      textField("path", "Path", { hint: PATH_HINT }), sizeField("As the largest disk"),
      tickField("spare", "Keep it as a spare", { hint: "It stays idle, and takes over from the first disk that fails." }),
    ],
    async run({ path, size, spare }) {
      const added = await post("disk/add", { path: path.trim(), size: optionalSize(size), spare: Boolean(spare) });
      return `Added ${added.path}${spare ? " as a spare" : ""}.${waste(added)}`;
    },
  });
}

export function replaceDisk(disk) {
  const failed = disk.state === "failed";
  form({
    title: `Replace ${baseName(disk.path)}`, verb: "Rebuild",
    about: `Its contents are rebuilt on the new disk while clients go on working. ${failed ? "Give its own path to rebuild it in place." : "It serves until that ends."}`,
    fields: [textField("path", "New disk", { hint: PATH_HINT }), sizeField("As the old disk")],
    async run({ path, size }, { agreed }) {
      const fresh = await post("disk/replace", { old: disk.path, new: path.trim(), size: optionalSize(size), overwrite: Boolean(agreed) });
      return `Rebuilding on ${fresh.path}.${waste(fresh)}`;
    },
  });
}

export function failDisk({ path }) {
  form({
    title: `Take ${baseName(path)} out of service`, verb: "Take out of service", danger: true,
    about: "The pool stops using it at once, and has less protection until it is rebuilt. To swap a disk that still works, Replace is safer.",
    run: async (_, consent) => `${(await post("disk/fail", { path, ...consent })).path} is out of service.`,
  });
}

export function removeSpare({ path }) {
  form({
    title: `Remove ${baseName(path)}`, verb: "Remove", about: "The pool lets go of this spare. Its file is not deleted.",
    run: async () => `The pool no longer uses ${(await post("disk/remove", { path })).path}.`,
  });
}

export function addNVRAM() {
  form({
    title: "Mirror the journal", verb: "Add copy", about: "With a second copy, recent writes survive a crash even if one device is lost.",
    fields: [textField("path", "Path", { hint: PATH_HINT })],
    run: async ({ path }) => `The journal has a copy on ${(await post("nvram/add", { path: path.trim() })).path}.`,
  });
}

export function replaceNVRAM(copy) {
  form({
    title: `Replace ${baseName(copy.path)}`, verb: "Replace", about: "This copy of the journal moves to the new device.",
    fields: [textField("path", "New device", { hint: PATH_HINT })],
    run: async ({ path }) => `The journal has a copy on ${(await post("nvram/replace", { old: copy.path, new: path.trim() })).path}.`,
  });
}

export function startScrub() {
  post("scrub", {}).then(() => {
    toast("The scrub has begun.");
    reload.fire();
  }, (error) => toast(sentence(error.message), "bad"));
}
