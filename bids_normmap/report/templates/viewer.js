// The brain that turns and the slices, drawn by NiiVue. It starts when it is first seen.

const VIEWS = { Left: [90, 0], Right: [270, 0], Below: [180, -90], Above: [0, 90], Front: [180, 0], Back: [0, 0] };
const TURNS = { ArrowLeft: [15, 0], ArrowRight: [-15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15] };
const EDGES = [
  ["Left", "Right"],
  ["Front", "Back"],
  ["Right", "Left"],
  ["Back", "Front"],
]; // by quarter turns
const NO_VALUE = [190, 194, 200];
const CHOSEN = [0, 255, 40];
const ON_TOP = 0.99; // an opacity: NiiVue draws such meshes in their order, over what is seen through
const BURIED = /insula|transversetemporal/;

async function loadNiiVue(key) {
  loadNiiVue.done ??= stored(key).then((code) =>
    document.head.append(html("script", {}, new TextDecoder().decode(code))),
  );
  return loadNiiVue.done;
}

async function openMesh({ points, faces, regions }) {
  return {
    points: Float32Array.from(new Int16Array(await stored(points)), (tenths) => tenths / 10),
    faces: Uint32Array.from(new Uint16Array(await stored(faces))),
    regions: regions && new Uint16Array(await stored(regions)),
  };
}

function spheres(balls) {
  const [rings, around, points, faces, colours] = [6, 10, [], [], []];
  for (const { centre, radius, colour } of balls) {
    const first = points.length / 3;
    for (let ring = 0; ring <= rings; ring++) {
      for (let step = 0; step < around; step++) {
        const [down, turn] = [(Math.PI * (ring + 0.1)) / (rings + 0.2), (2 * Math.PI * step) / around];
        const direction = [Math.sin(down) * Math.cos(turn), Math.sin(down) * Math.sin(turn), Math.cos(down)];
        points.push(...direction.map((part, axis) => centre[axis] + radius * part));
        colours.push(...colour, 255);
        const [here, next] = [step, (step + 1) % around].map((one) => first + ring * around + one);
        if (ring < rings) faces.push(here, here + around, next, next, here + around, next + around);
      }
    }
  }
  return { points: new Float32Array(points), faces: new Uint32Array(faces), colours: new Uint8Array(colours) };
}

class Viewer {
  constructor(root, data, labelOf) {
    Object.assign(this, { root, data, labelOf, chosen: null });
    this.blue = [1, 3, 5].map((at) => parseInt(data.resectionColour.slice(at, at + 2), 16));
    named(root, "through").checked = data.contacts.length > 0;
    this.showLegend();
    new IntersectionObserver(([seen]) => seen.isIntersecting && this.start(), { rootMargin: "200px" }).observe(root);
  }

  get marker() {
    return named(this.root, "marker")?.value;
  }

  isOn(name) {
    return named(this.root, name)?.checked ?? false;
  }

  start() {
    return (this.started ??= this.open().then(() => {
      this.root.querySelector(".loading").hidden = true;
      this.root.dataset.ready = "";
    }));
  }

  async open() {
    if (!html("canvas").getContext("webgl2")) {
      this.root.querySelector(".warnings").hidden = false;
      this.root.querySelector(".panes").hidden = true;
      return;
    }
    await loadNiiVue(this.data.script);
    const openAll = (meshes) =>
      Promise.all(Object.entries(meshes).map(async ([name, mesh]) => [name, await openMesh(mesh)]));
    [this.cortex, this.deep] = await Promise.all([openAll(this.data.cortex), openAll(this.data.deep)]);
    const options = {
      logLevel: "error",
      dragAndDropEnabled: false,
      scrollRequiresFocus: true,
      loadingText: "",
      viewModeHotKey: "",
      clipPlaneHotKey: "",
    };
    this.brain = new niivue.Niivue({
      ...options,
      backColor: [0.95, 0.96, 0.97, 1],
      sliceType: niivue.SLICE_TYPE.RENDER,
    });
    this.slices = new niivue.Niivue({
      ...options,
      isSliceMM: true,
      meshThicknessOn2D: 4,
      crosshairColor: [1, 1, 1, 0.7],
      crosshairWidth: 1,
      crosshairGap: 8,
      multiplanarShowRender: niivue.SHOW_RENDER.NEVER,
      multiplanarLayout: niivue.MULTIPLANAR_TYPE.GRID,
      sagittalNoseLeft: true,
    });
    await this.brain.attachToCanvas(this.root.querySelector(".brain"));
    await this.slices.attachToCanvas(this.root.querySelector(".slices"));
    for (const name of ["brain", "labels", "resection"]) {
      this.slices.addVolume(await niivue.NVImage.new(await stored(this.data[name]), `${name}.nii`));
    }
    Object.assign(this.slices.volumes[0], { cal_min: 0, cal_max: 340 });
    this.brain.scene.volScaleMultiplier = 1.15;
    this.resectionRim = this.slices.volumes[2].img.slice();
    this.listen();
    this.turnTo(...VIEWS[this.data.contacts.reduce((sum, { mni }) => sum + mni[0], 0) > 0 ? "Right" : "Left"]);
    this.cutAt(this.data.regions[0].at);
    this.showChosen();
  }

  listen() {
    const { root, brain, slices } = this;
    root.addEventListener("change", (event) => event.target.type === "range" || this.draw());
    for (const button of root.querySelectorAll("[data-view]")) {
      button.addEventListener("click", () => this.turnTo(...VIEWS[button.dataset.view]));
    }
    const onKey = (event) => {
      event.stopPropagation(); // NiiVue's own keys expect a volume, and would change the view unseen
      if (event.type === "keyup" || event.target !== brain.canvas || !TURNS[event.key]) return;
      event.preventDefault();
      this.turnTo(brain.scene.renderAzimuth + TURNS[event.key][0], brain.scene.renderElevation + TURNS[event.key][1]);
    };
    for (const pane of root.querySelectorAll(".pane")) {
      for (const type of ["keydown", "keyup"]) pane.addEventListener(type, onKey, { capture: true });
    }
    this.sliders = ["x", "y", "z"].map((axis) => named(root, axis));
    const [low, high] = [slices.frac2mm([0, 0, 0]), slices.frac2mm([1, 1, 1])];
    this.sliders.forEach((slider, axis) => {
      Object.assign(slider, { min: Math.ceil(low[axis]) + 1, max: Math.floor(high[axis]) - 1 });
      slider.addEventListener("input", () => this.cutAt(this.sliders.map((one) => Number(one.value))));
    });
    brain.onAzimuthElevationChange = () => this.showEdges();
    slices.onLocationChange = ({ mm }) => this.showPlace([...mm].slice(0, 3));
  }

  turnTo(azimuth, elevation) {
    this.brain.setRenderAzimuthElevation((azimuth + 360) % 360, clamp(elevation, -90, 90));
    this.showEdges();
  }

  // Seen from below or from the front, the patient's left is on the right.
  showEdges() {
    const [left, right] = EDGES[((Math.round(this.brain.scene.renderAzimuth / 90) % 4) + 4) % 4];
    const alone = { L: "Left hemisphere", R: "Right hemisphere" }[named(this.root, "side").value] ?? "";
    this.root
      .querySelector(".edges")
      .replaceChildren(...[`← ${left}`, alone, `${right} →`].map((text) => html("span", {}, text)));
  }

  cutAt(point) {
    if (!point) return;
    this.slices.scene.crosshairPos = this.slices.mm2frac(point);
    this.slices.drawScene();
    this.showPlace(point);
  }

  showPlace(point) {
    for (const [axis, slider] of this.sliders.entries()) slider.value = point[axis];
    const labels = this.slices.volumes[1];
    const region = this.data.regions[labels.getValue(...labels.mm2vox(point)) - 1];
    const distance = ({ at }) => Math.hypot(...at.map((mm, axis) => mm - point[axis]));
    const [contact] = this.data.contacts.filter((one) => distance(one) < 3).sort((a, b) => distance(a) - distance(b));
    const where = `${point.map(Math.round).join(", ")} mm in ${this.data.isOwn ? "the T1" : "MNI152"}`;
    named(this.root, "place").textContent = [where, region && this.labelOf(region.region), contact?.name]
      .filter(Boolean)
      .join(" · ");
  }

  async choose(name, isPicked) {
    this.chosen = this.data.regions.find(({ region }) => region === name) ?? null;
    if (this.started) await this.started.then(() => this.brain && this.showChosen());
    else if (isPicked) await this.start();
  }

  showChosen() {
    if (this.chosen) {
      this.face(this.chosen);
      this.cutAt(this.chosen.at);
    }
    this.outlineInSlices();
    this.draw();
  }

  // The volume of rims has 1 around the resection, and 2 around the chosen region.
  outlineInSlices() {
    const [, { img: labels, hdr }, { img: rims }] = this.slices.volumes;
    const number = this.data.regions.indexOf(this.chosen) + 1;
    const around = [-1, 0, 1].flatMap((x) =>
      [-1, 0, 1].flatMap((y) => [-1, 0, 1].map((z) => x + hdr.dims[1] * (y + hdr.dims[2] * z))),
    );
    rims.set(this.resectionRim);
    for (let at = labels.indexOf(number); number && at >= 0; at = labels.indexOf(number, at + 1)) {
      for (const step of around) if (labels[at + step] !== number) rims[at + step] = 2;
    }
  }

  // Turns to the side from which a region is seen best, and takes away what would hide it.
  face(region) {
    const number = this.data.regions.indexOf(region) + 1;
    const [side, mesh] = this.cortex.find(([, { regions }]) => regions.includes(number)) ?? [];
    if (!mesh || BURIED.test(region.region)) {
      const isLeft = /^(Left|ctx-lh)-/.test(region.region);
      named(this.root, "through").checked = true;
      named(this.root, "side").value = isLeft ? "L" : "R";
      return this.turnTo(...VIEWS[isLeft ? "Left" : "Right"]);
    }
    const corner = (vertex) => mesh.points.subarray(3 * vertex, 3 * vertex + 3);
    const normal = [0, 0, 0];
    for (let at = 0; at < mesh.faces.length; at += 3) {
      if (mesh.regions[mesh.faces[at]] !== number) continue;
      const [a, b, c] = [0, 1, 2].map((one) => corner(mesh.faces[at + one]));
      for (const [axis, i, j] of [
        [0, 1, 2],
        [1, 2, 0],
        [2, 0, 1],
      ]) {
        normal[axis] += (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i]);
      }
    }
    const degrees = (y, x) => (180 * Math.atan2(y, x)) / Math.PI;
    named(this.root, "side").value = side;
    this.turnTo(degrees(-normal[0], -normal[1]), degrees(normal[2], Math.hypot(normal[0], normal[1])));
  }

  colourOf(item) {
    return item?.colours[this.marker] ?? NO_VALUE;
  }

  draw() {
    this.showLegend();
    this.showEdges();
    this.drawBrain();
    this.drawSlices();
  }

  showLegend() {
    if (!this.marker) return;
    const { colours, low, high } = this.data.scales[this.marker];
    const [left, bar, right] = this.root.querySelector(".legend").children;
    [left.textContent, right.textContent] = [low, high];
    bar.style.background = `linear-gradient(to right, ${colours.map((colour) => `rgb(${colour})`)})`;
  }

  drawBrain() {
    const side = named(this.root, "side").value;
    const isShown = (x) => !side || (side === "L") === x < 0;
    const meshes = [this.contacts("mni", isShown)];
    for (const [name, mesh] of this.deep.filter(([, { points }]) => isShown(points[0] + points.at(-3)))) {
      const region = this.data.regions.find((one) => one.region === name);
      if (!region && this.isOn("through")) continue;
      const colours = this.deepColours(mesh, region);
      const isMarked = region && (region === this.chosen || (region.resected && this.isOn("resection")));
      meshes.push({
        ...mesh,
        colours,
        opacity: !this.isOn("through") ? 1 : isMarked ? ON_TOP : 0.5,
      });
    }
    for (const [, mesh] of this.cortex.filter(([own]) => !side || own === side)) {
      meshes.push(...this.cortexMeshes(mesh));
    }
    this.show(
      this.brain,
      meshes.sort((a, b) => (a.opacity ?? 0) - (b.opacity ?? 0)),
    );
  }

  // A whole structure has no border to outline, so a resected or chosen one is striped.
  deepColours({ points }, region) {
    const colours = new Uint8Array((4 * points.length) / 3).fill(255);
    for (let vertex = 0; 3 * vertex < points.length; vertex++) {
      const isStripe = region?.resected && this.isOn("resection") && (points[3 * vertex + 1] + 200) % 8 < 3;
      const isChosenStripe = region && region === this.chosen && (points[3 * vertex + 1] + 204) % 8 < 3;
      colours.set(isChosenStripe ? CHOSEN : isStripe ? this.blue : this.colourOf(region), 4 * vertex);
    }
    return colours;
  }

  // The outlines stay solid where the rest is seen through.
  cortexMeshes({ points, faces, regions }) {
    const inOutline = new Set();
    const regionOf = (vertex) => this.data.regions[regions[vertex] - 1];
    const colours = new Uint8Array(4 * regions.length).fill(255);
    for (const vertex of regions.keys()) colours.set(this.colourOf(regionOf(vertex)), 4 * vertex);
    const outline = (isInside, colour) =>
      faces.forEach((vertex, at) => {
        const next = faces[at % 3 === 2 ? at - 2 : at + 1];
        if (isInside(regionOf(vertex)) || !isInside(regionOf(next))) return;
        colours.set(colour, 4 * vertex);
        inOutline.add(vertex);
      });
    if (this.isOn("resection")) outline((region) => region?.resected, this.blue);
    if (this.chosen) outline((region) => region === this.chosen, CHOSEN);
    if (!this.isOn("through")) return [{ points, faces, colours }];
    const isSolid = (at) => faces.subarray(at - (at % 3), at - (at % 3) + 3).some((vertex) => inOutline.has(vertex));
    return [
      { points, faces: faces.filter((_, at) => isSolid(at)), colours, opacity: ON_TOP },
      { points, faces: faces.filter((_, at) => !isSolid(at)), colours, opacity: 0.45 },
    ];
  }

  drawSlices() {
    const paint = (volume, colours) => {
      const [R, G, B, A] = [0, 1, 2, 3].map((part) => [0, ...colours.map((colour) => colour[part])]);
      volume.setColormapLabel({ R, G, B, A, I: R.map((_, index) => index) });
    };
    paint(
      this.slices.volumes[1],
      this.data.regions.map((region) => [...this.colourOf(region), 190]),
    );
    paint(this.slices.volumes[2], [
      [...this.blue, 255 * this.isOn("resection")],
      [...CHOSEN, 255],
    ]);
    this.show(this.slices, [this.contacts("at", () => true)]);
  }

  contacts(place, isShown) {
    const shown = this.data.contacts.filter(({ mni }) => this.isOn("contacts") && isShown(mni[0]));
    const radius = ({ region }) => (region && region === this.chosen?.region ? 2.8 : 2);
    return spheres(shown.map((one) => ({ centre: one[place], radius: radius(one), colour: this.colourOf(one) })));
  }

  show(view, meshes) {
    for (const mesh of view.meshes) mesh.unloadMesh(view.gl);
    view.meshes = meshes
      .filter(({ faces }) => faces.length)
      .map(
        ({ points, faces, colours, opacity = 1 }) =>
          new niivue.NVMesh(points, faces, "", colours, opacity, true, view.gl),
      );
    for (const mesh of view.meshes) mesh.meshShaderIndex = view.meshShaderNameToNumber("Matte");
    view.updateGLVolume();
  }
}
