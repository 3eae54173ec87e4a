(** The resources [l ↦ v], [l ↦□ v], [α ↪ (N; ks)] and [spec M m], in Iris without later credits. *)

From Caliper Require Export Model Language.
From iris.base_logic.lib Require Export invariants.
From iris.base_logic.lib Require Import ghost_map ghost_var.
From iris.proofmode Require Export proofmode.

(** A model and the state that it is in. An [rwp] does not name its model, so [spec] holds both. *)
Record position := At { model_of : model; state_of : states model_of }.

Class caliperGpreS Σ := {
  caliper_pre_inv :> invGpreS Σ;
  caliper_pre_heap : ghost_mapG Σ loc val;
  caliper_pre_tapes : ghost_mapG Σ label (nat * list nat);
  caliper_pre_model : ghost_varG Σ position;
}.

Class caliperGS Σ := CaliperGS {
  caliper_inv :> invGS_gen HasNoLc Σ;
  caliper_heap :> ghost_mapG Σ loc val;
  caliper_tapes :> ghost_mapG Σ label (nat * list nat);
  caliper_model :> ghost_varG Σ position;
  heap_name : gname;
  tapes_name : gname;
  model_name : gname;
}.

Definition caliperΣ : gFunctors :=
  #[invΣ; ghost_mapΣ loc val; ghost_mapΣ label (nat * list nat); ghost_varΣ position].

#[global] Instance subG_caliperGpreS {Σ} : subG caliperΣ Σ → caliperGpreS Σ.
Proof. solve_inG. Qed.

Section definitions.
  Context `{!caliperGS Σ}.

  Definition points_to (l : loc) (v : val) : iProp Σ := l ↪[heap_name] v.
  Definition read_only (l : loc) (v : val) : iProp Σ := l ↪[heap_name]□ v.
  Definition tape (α : label) (N : nat) (ks : list nat) : iProp Σ :=
    α ↪[tapes_name] (N, ks) ∗ ⌜Forall (λ k, k ≤ N) ks⌝.
  (** More than half, so that there is only one. *)
  Definition spec (M : model) (m : states M) : iProp Σ := ghost_var model_name (3 / 4) (At M m).

  (** The authoritative views, which an [rwp] is lent while it runs. *)
  Definition state_interp (σ : state) : iProp Σ :=
    ghost_map_auth heap_name 1 (heap σ) ∗ ghost_map_auth tapes_name 1 (tapes σ).
  Definition model_interp (s : position) : iProp Σ := ghost_var model_name (1 / 4) s.
End definitions.

Notation "l ↦ v" := (points_to l v) (at level 20) : bi_scope.
Notation "l ↦□ v" := (read_only l v) (at level 20) : bi_scope.
Notation "α ↪ ( N ; ks )" := (tape α N ks) (at level 20, format "α  ↪  ( N ;  ks )") : bi_scope.

Section laws.
  Context `{!caliperGS Σ}.

  #[global] Instance points_to_timeless l v : Timeless (l ↦ v) := _.
  #[global] Instance read_only_timeless l v : Timeless (l ↦□ v) := _.
  #[global] Instance read_only_persistent l v : Persistent (l ↦□ v) := _.
  #[global] Instance tape_timeless α N ks : Timeless (α ↪ (N; ks)) := _.
  #[global] Instance spec_timeless M m : Timeless (spec M m) := _.

  (** * Cells *)

  Lemma points_to_freeze l v : l ↦ v ==∗ l ↦□ v.
  Proof. apply ghost_map_elem_persist. Qed.

  Lemma points_to_distinct l v k w : l ↦ v -∗ k ↦ w ∨ k ↦□ w -∗ ⌜l ≠ k⌝.
  Proof. iIntros "Hl [Hk|Hk]"; iApply (ghost_map_elem_ne (V := val) with "Hl Hk"). Qed.

  Lemma read_only_agree l v k w : l ↦□ v -∗ k ↦□ w -∗ ⌜l = k → v = w⌝.
  Proof. iIntros "Hl Hk" (<-). iApply (ghost_map_elem_agree with "Hl Hk"). Qed.

  Lemma cell_lookup σ l v : state_interp σ -∗ l ↦ v ∨ l ↦□ v -∗ ⌜heap σ !! l = Some v⌝.
  Proof. iIntros "[Hσ _] [Hl|Hl]"; iApply (ghost_map_lookup (V := val) with "Hσ Hl"). Qed.

  Lemma cell_alloc σ l v : heap σ !! l = None → state_interp σ ==∗ state_interp (set_cell l v σ) ∗ l ↦ v.
  Proof. iIntros (?) "[Hσ $]". by iApply (ghost_map_insert with "Hσ"). Qed.

  Lemma cell_update σ l v w : state_interp σ -∗ l ↦ v ==∗ state_interp (set_cell l w σ) ∗ l ↦ w.
  Proof. iIntros "[Hσ $] Hl". iApply (ghost_map_update with "Hσ Hl"). Qed.

  (** * Tapes *)

  Lemma tape_distinct α N ks β M js : α ↪ (N; ks) -∗ β ↪ (M; js) -∗ ⌜α ≠ β⌝.
  Proof. iIntros "[Hα _] [Hβ _]". iApply (ghost_map_elem_ne with "Hα Hβ"). Qed.

  Lemma tape_in_range α N ks : α ↪ (N; ks) -∗ ⌜Forall (λ k, k ≤ N) ks⌝.
  Proof. iIntros "[_ $]". Qed.

  Lemma tape_lookup σ α N ks : state_interp σ -∗ α ↪ (N; ks) -∗ ⌜tapes σ !! α = Some (N, ks)⌝.
  Proof. iIntros "[_ Hσ] [Hα _]". iApply (ghost_map_lookup with "Hσ Hα"). Qed.

  Lemma tape_alloc σ α N :
    tapes σ !! α = None → state_interp σ ==∗ state_interp (set_tape α N [] σ) ∗ α ↪ (N; []).
  Proof. iIntros (?) "[$ Hσ]". by iMod (ghost_map_insert with "Hσ") as "[$ $]". Qed.

  Lemma tape_update σ α N ks js :
    Forall (λ k, k ≤ N) js →
    state_interp σ -∗ α ↪ (N; ks) ==∗ state_interp (set_tape α N js σ) ∗ α ↪ (N; js).
  Proof. iIntros (?) "[$ Hσ] [Hα _]". by iMod (ghost_map_update with "Hσ Hα") as "[$ $]". Qed.

  (** * The model *)

  Lemma spec_exclusive M m M' m' : spec M m -∗ spec M' m' -∗ False.
  Proof. iIntros "H H'". by iDestruct (ghost_var_valid_2 with "H H'") as %[? _]. Qed.

  Lemma spec_agree s M m : model_interp s -∗ spec M m -∗ ⌜s = At M m⌝.
  Proof. apply ghost_var_agree. Qed.

  Lemma spec_update s M m m' : model_interp s -∗ spec M m ==∗ model_interp (At M m') ∗ spec M m'.
  Proof. apply ghost_var_update_2, Qp.quarter_three_quarter. Qed.

  (** Every cell and tape of [σ]. A tape whose entries are in range gives a [↪]. *)
  Definition owns (σ : state) : iProp Σ :=
    ([∗ map] l ↦ v ∈ heap σ, l ↦ v) ∗ [∗ map] α ↦ t ∈ tapes σ, α ↪[tapes_name] t.
End laws.

Lemma resources_alloc `{!caliperGpreS Σ} (Hinv : invGS_gen HasNoLc Σ) σ M m :
  ⊢ |==> ∃ G : caliperGS Σ,
      ⌜caliper_inv = Hinv⌝ ∗ state_interp σ ∗ owns σ ∗ model_interp (At M m) ∗ spec M m.
Proof.
  pose proof caliper_pre_heap as Gheap. pose proof caliper_pre_tapes as Gtapes.
  pose proof caliper_pre_model as Gmodel.
  iMod (ghost_map_alloc (heap σ)) as (γheap) "[? ?]". iMod (ghost_map_alloc (tapes σ)) as (γtapes) "[? ?]".
  iMod (ghost_var_alloc (At M m)) as (γmodel) "Hm".
  iEval (rewrite -Qp.quarter_three_quarter) in "Hm". iDestruct (ghost_var_split with "Hm") as "[? ?]".
  iExists (CaliperGS Σ Hinv Gheap Gtapes Gmodel γheap γtapes γmodel). by iFrame.
Qed.

#[global] Typeclasses Opaque points_to read_only tape spec state_interp model_interp.
