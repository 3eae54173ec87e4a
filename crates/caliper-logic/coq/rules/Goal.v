(** Goals (src/goal.rs): what [Γ; Δ ⊢ Q] means, and the operations that rules perform on hypotheses.

    The variables of a goal are Coq's own. A rule that names a hypothesis finds it at the front of the list,
    since their order does not matter. *)

From Caliper Require Export Shape.

(** An assertion, and whether it is in [Γ]. *)
Notation hypothesis Σ := (bool * iProp Σ)%type.

Section goal.
  Context {Σ : gFunctors}.
  Implicit Types (H : list (hypothesis Σ)) (P Q : iProp Σ).

  Fixpoint holds H : iProp Σ := match H with [] => emp | h :: H => □?h.1 h.2 ∗ holds H end.

  Definition given (φ : Prop) : hypothesis Σ := (true, ⌜φ⌝%I).

  (** What is left of [(p, P) :: H] when [P] has been used. *)
  Definition spend (p : bool) P H := if p then (true, P) :: H else H.

  (** [Γ] alone. *)
  Definition shared H := List.filter fst H.

  Definition nothing_spatial H : bool := forallb fst H.
End goal.

Notation "H ⊩ Q" := (holds H ⊢ Q%I) (at level 99, Q at level 200).

Section laws.
  Context `{!caliperGS Σ}.
  Implicit Types (H : list (hypothesis Σ)) (P Q : iProp Σ).

  Lemma holds_app H1 H2 : holds (H1 ++ H2) ⊣⊢ holds H1 ∗ holds H2.
  Proof. induction H1 as [|h H1 IH]; simpl; [by rewrite left_id|by rewrite IH assoc]. Qed.

  Lemma reorder H H' Q : H ≡ₚ H' → (H' ⊩ Q) → H ⊩ Q.
  Proof.
    intros Hp <-. induction Hp as [|??? _ IH| |]; simpl; [done|by rewrite IH| |by etrans].
    iIntros "($ & $ & $)".
  Qed.

  (** The kernel moves a pure hypothesis to [Γ] as it adds it. *)
  Lemma pure_is_fact p φ H Q : (given φ :: H ⊩ Q) → (p, ⌜φ⌝%I) :: H ⊩ Q.
  Proof. intros <-. simpl. rewrite bi.intuitionistically_if_elim. iIntros "[#$ $]". Qed.

  Lemma use_fact (φ : Prop) H Q : (φ → H ⊩ Q) → given φ :: H ⊩ Q.
  Proof. simpl. iIntros (HQ) "[% H]". by iApply HQ. Qed.

  Lemma add_fact (φ : Prop) H Q : φ → (given φ :: H ⊩ Q) → H ⊩ Q.
  Proof. intros ? <-. simpl. by iIntros "$". Qed.

  (** A side condition is a pure goal under the same hypotheses. *)
  Lemma provided (φ : Prop) H Q : (H ⊩ ⌜φ⌝) → (φ → H ⊩ Q) → H ⊩ Q.
  Proof. apply bi.pure_elim. Qed.

  Lemma holds_cons p P H : holds ((p, P) :: H) ⊢ P ∗ holds H.
  Proof. simpl. by rewrite bi.intuitionistically_if_elim. Qed.

  Lemma holds_spend p P H : holds ((p, P) :: H) ⊢ □?p P ∗ holds (spend p P H).
  Proof. destruct p; simpl; [iIntros "[#$ $]"|done]. Qed.

  Lemma holds_shared H : holds H ⊢ □ holds (shared H) ∗ holds H.
  Proof.
    induction H as [|[[] P] H IH]; simpl; [auto|rewrite {1}IH..].
    - iIntros "(#HP & #HΓ & $)". auto.
    - iIntros "($ & $ & $)".
  Qed.

  Lemma holds_nothing_spatial H : nothing_spatial H = true → holds H ⊢ □ holds H.
  Proof.
    induction H as [|[[] P] H IH]; simpl; [auto| |done]. intros Hall. rewrite {1}(IH Hall).
    iIntros "[#HP #H]". auto.
  Qed.

  (** [Δ] goes to a first goal, which shares the rest of [Γ]. *)
  Lemma holds_split Δ H : holds (Δ ++ H) ⊢ holds (Δ ++ shared H) ∗ holds H.
  Proof. rewrite !holds_app {1}(holds_shared H). iIntros "($ & #$ & $)". Qed.

  (** Each hypothesis loses at most one [▷]. *)
  Definition all_strip : relation (list (hypothesis Σ)) := Forall2 (λ h h', h.1 = h'.1 ∧ strips h.2 h'.2).

  Lemma holds_strip H H' : all_strip H H' → holds H ⊢ ▷ holds H'.
  Proof.
    induction 1 as [|h h' ?? [Hp HP%strips_sound] _ IH]; simpl; [auto|].
    by rewrite Hp HP IH bi.later_intuitionistically_if_2 bi.later_sep.
  Qed.
End laws.
