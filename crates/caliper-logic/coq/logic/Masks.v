(** The kernel's masks (src/mask.rs) are Iris's, and its three operations on them mean what they say. *)

From stdpp Require Export namespaces strings.

Definition invariant_name (name : string) : namespace := nroot .@ name.

Inductive mask := Empty | AllBut (missing : list string).

Definition denote (E : mask) : coPset :=
  match E with Empty => ∅ | AllBut missing => foldr (λ name E, E ∖ ↑invariant_name name) ⊤ missing end.

Definition contains (E : mask) (name : string) : Prop :=
  match E with Empty => False | AllBut missing => name ∉ missing end.

Definition without (E : mask) (name : string) : mask :=
  match E with Empty => Empty | AllBut missing => AllBut (name :: missing) end.

Definition is_subset (E1 E2 : mask) : Prop :=
  match E1, E2 with
  | Empty, _ => True
  | _, Empty => False
  | AllBut ours, AllBut theirs => theirs ⊆ ours
  end.

Lemma elem_of_all_but i missing :
  i ∈ denote (AllBut missing) ↔ ∀ name, name ∈ missing → i ∉ (↑invariant_name name : coPset).
Proof.
  rewrite <-Forall_forall. induction missing as [|name missing IH]; simpl in *; [done|].
  rewrite elem_of_difference, Forall_cons. tauto.
Qed.

Lemma contains_sound E name : contains E name → ↑invariant_name name ⊆ denote E.
Proof.
  destruct E as [|missing]; [done|]. intros Hname i Hi. apply elem_of_all_but. intros other ? Hother.
  apply (ndot_ne_disjoint nroot name other) with (x := i); [by intros ->|done..].
Qed.

Lemma without_sound E name : denote (without E name) = denote E ∖ ↑invariant_name name.
Proof. destruct E; simpl; [set_solver|done]. Qed.

Lemma is_subset_sound E1 E2 : is_subset E1 E2 → denote E1 ⊆ denote E2.
Proof.
  destruct E1, E2; [set_solver..|done|]. intros H i. rewrite !elem_of_all_but. intros Hi name ?%H. auto.
Qed.
