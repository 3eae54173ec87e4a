(** Introduction and elimination of [∀ ∃ ∧ ∨ → ∗ -∗] (src/rules/connectives.rs). *)

From Caliper Require Export Goal.

Section connectives.
  Context `{!caliperGS Σ}.
  Implicit Types (H Δ : list (hypothesis Σ)) (P Q G : iProp Σ) (p : bool).

  (** A rule with several cases has an inductive type that lists them, each with its subgoals. *)
  Inductive introduces H : iProp Σ → Prop :=
    | intro_forall A (P : A → iProp Σ) : (∀ x, H ⊩ P x) → introduces H (∀ x, P x)
    | intro_wand P Q : ((false, P) :: H ⊩ Q) → introduces H (P -∗ Q)
    | intro_implies P Q :
        is_persistent P ∨ nothing_spatial H = true → ((false, P) :: H ⊩ Q) → introduces H (P → Q).

  Lemma rule_intro H G G' : lifts G G' → introduces H G' → H ⊩ G.
  Proof.
    intros ->%lifts_sound [A P HP|P Q <-|P Q [?%is_persistent_sound|Hall] <-]; simpl.
    - by apply bi.forall_intro.
    - iIntros "$ $".
    - iIntros "$ #$".
    - rewrite {1}(holds_nothing_spatial _ Hall). iIntros "#$ $".
  Qed.

  (** The variables are taken together, as one of a product sort. *)
  Lemma rule_intro_variables A (P : A → iProp Σ) H G : lifts G (∀ xs, P xs) → (∀ xs, H ⊩ P xs) → H ⊩ G.
  Proof. intros ->%lifts_sound. apply bi.forall_intro. Qed.

  Lemma rule_split Δ H P Q : (Δ ++ shared H ⊩ P) → (H ⊩ Q) → Δ ++ H ⊩ P ∗ Q.
  Proof. intros <- <-. apply holds_split. Qed.

  (** [G] is as good as both [P] and [Q]. *)
  Inductive conjoins P Q : iProp Σ → Prop :=
    | conjoins_and : conjoins P Q (P ∧ Q)
    | conjoins_sep : is_persistent P ∨ is_persistent Q → conjoins P Q (P ∗ Q).

  Lemma and_is_sep P Q : is_persistent P ∨ is_persistent Q → P ∧ Q ⊢ P ∗ Q.
  Proof. intros [?%is_persistent_sound|?%is_persistent_sound]; apply: bi.persistent_and_sep_1. Qed.

  Lemma rule_both H P Q G G' : lifts G G' → conjoins P Q G' → (H ⊩ P) → (H ⊩ Q) → H ⊩ G.
  Proof. intros ->%lifts_sound [|?] ??; [|rewrite -and_is_sep //]; by apply bi.and_intro. Qed.

  Lemma rule_choose (left : bool) H P Q G : lifts G (P ∨ Q) → (H ⊩ if left then P else Q) → H ⊩ G.
  Proof. intros ->%lifts_sound ->. destruct left; auto. Qed.

  Lemma rule_witness {A} (t : A) (P : A → iProp Σ) H G : lifts G (∃ x, P x) → (H ⊩ P t) → H ⊩ G.
  Proof. intros ->%lifts_sound ->. apply bi.exist_intro. Qed.

  Lemma rule_ex_falso H G : (H ⊩ False) → H ⊩ G.
  Proof. intros ->. apply bi.False_elim. Qed.

  Inductive destructs p H G : iProp Σ → Prop :=
    | destruct_sep P Q : ((p, P) :: (p, Q) :: H ⊩ G) → destructs p H G (P ∗ Q)
    | destruct_and P Q :
        p = true ∨ is_persistent P ∨ is_persistent Q → ((p, P) :: (p, Q) :: H ⊩ G) → destructs p H G (P ∧ Q)
    | destruct_or P Q : ((p, P) :: H ⊩ G) → ((p, Q) :: H ⊩ G) → destructs p H G (P ∨ Q)
    | destruct_exists A (P : A → iProp Σ) : (∀ x, (p, P x) :: H ⊩ G) → destructs p H G (∃ x, P x).

  Lemma rule_destruct p P P' H G : lifts P P' → destructs p H G P' → (p, P) :: H ⊩ G.
  Proof.
    intros E%lifts_sound Hcase. simpl. rewrite E. clear E.
    destruct Hcase as [Q1 Q2 <-|Q1 Q2 [->|?] <-|Q1 Q2 H1 H2|A Q HQ]; simpl in *.
    - by rewrite bi.intuitionistically_if_sep assoc.
    - iIntros "[#[$ $] $]".
    - by rewrite and_is_sep // bi.intuitionistically_if_sep assoc.
    - rewrite bi.intuitionistically_if_or bi.sep_or_r. by apply bi.or_elim.
    - rewrite bi.intuitionistically_if_exist bi.sep_exist_r. by apply bi.exist_elim.
  Qed.

  Lemma spend_for p P Q H G : (P ⊢ Q) → ((p, Q) :: spend p P H ⊩ G) → (p, P) :: H ⊩ G.
  Proof. intros HQ <-. rewrite holds_spend. simpl. by rewrite -HQ. Qed.

  Lemma rule_project (left : bool) p P Q1 Q2 H G :
    lifts P (Q1 ∧ Q2) → ((p, if left then Q1 else Q2) :: spend p P H ⊩ G) → (p, P) :: H ⊩ G.
  Proof.
    intros E%lifts_sound. apply spend_for. rewrite E.
    destruct left; [apply bi.and_elim_l|apply bi.and_elim_r].
  Qed.

  Lemma rule_specialise {A} (t : A) (Q : A → iProp Σ) p P H G :
    lifts P (∀ x, Q x) → ((p, Q t) :: spend p P H ⊩ G) → (p, P) :: H ⊩ G.
  Proof. intros E%lifts_sound. apply spend_for. rewrite E. apply bi.forall_elim. Qed.

  Lemma shared_nothing_spatial H : nothing_spatial (shared H) = true.
  Proof. induction H as [|[[] ?] ? IH]; done. Qed.

  Lemma rule_apply p F P Q Δ H G :
    lifts F (P -∗ Q) ∨ lifts F (P → Q) →
    (Δ ++ shared (spend p F H) ⊩ P) →
    ((p && nothing_spatial Δ, Q) :: spend p F H ⊩ G) →
    (p, F) :: Δ ++ H ⊩ G.
  Proof.
    intros HF HP <-.
    assert (F ⊢ P -∗ Q) as Hwand.
    { destruct HF as [->%lifts_sound| ->%lifts_sound]; by rewrite ?bi.impl_wand_1. }
    assert (holds ((p, F) :: Δ ++ H) ⊢ □?p F ∗ holds (Δ ++ spend p F H)) as ->.
    { rewrite holds_spend. destruct p; [|done]. f_equiv. eapply reorder; [apply Permutation_middle|done]. }
    rewrite holds_split. cbn [holds fst snd]. iIntros "(HF & HΔ & $)".
    destruct (p && _) eqn:Hp; [apply andb_true_iff in Hp as [-> HΔ]|]; cbn [bi_intuitionistically_if].
    - rewrite holds_nothing_spatial; last first.
      { unfold nothing_spatial in *. rewrite forallb_app HΔ. apply shared_nothing_spatial. }
      iDestruct "HF" as "#HF". iDestruct "HΔ" as "#HΔ". iModIntro. iApply (Hwand with "HF"). by iApply HP.
    - rewrite bi.intuitionistically_if_elim. iApply (Hwand with "HF"). by iApply HP.
  Qed.
End connectives.
